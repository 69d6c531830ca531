"""Named random streams: a seed is the whole run."""

import hashlib

import numpy as np


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Return the stream that belongs to `name`, whatever other streams exist or have drawn."""
    digest = hashlib.sha256(f"{seed}/{name}".encode()).digest()
    # The digest as one number, in the words that NumPy would take twice as long to cut it into.
    return np.random.Generator(np.random.PCG64(np.frombuffer(digest[::-1], "<u4")))
