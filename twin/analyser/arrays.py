"""How arrays of numbers cross the link."""

import re

import numpy as np

from ...models.arrays import ComplexArray, RealArray
from ..scpi import Choice, ErrorCode, ScpiError, block, real_list
from ..scpi.replies import INFINITY, NOT_A_NUMBER
from ..scpi.syntax import MOST_PARAMETERS

BYTE_ORDER = Choice({"NORMal": ">", "SWAPped": "<"})


class ArrayFormat:
    """Bare ASCII if `bits` is zero, or else floats in a block."""

    def __init__(self, least_digits: int = 1) -> None:
        self._least_digits = least_digits
        self.reset()

    def reset(self) -> None:
        self.bits, self.byte_order = 0, ">"

    def encode(self, values: RealArray) -> str | bytes:
        if not self.bits:
            return real_list(values.ravel().tolist())
        return block(self._pack(values), self._least_digits)

    def encode_complex(self, values: ComplexArray) -> str | bytes:
        return self.encode(np.column_stack([values.real, values.imag]))

    def decode(self, data: tuple[float | bytes, ...]) -> RealArray:
        if not any(isinstance(datum, bytes) for datum in data):
            return np.array(data, dtype=float)
        first = data[0]
        if len(data) > 1 or not self.bits or not isinstance(first, bytes):
            raise ScpiError(ErrorCode.DATA_TYPE_ERROR)
        if len(first) % (self.bits // 8):
            raise ScpiError(ErrorCode.INVALID_BLOCK_DATA)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(first, self._dtype).astype(float)

    def _pack(self, values: RealArray) -> bytes:
        if not np.isfinite(values).all():
            values = np.nan_to_num(values, nan=NOT_A_NUMBER, posinf=INFINITY, neginf=-INFINITY)
        return values.astype(self._dtype).tobytes()

    @property
    def _dtype(self) -> str:
        return f"{self.byte_order}f{self.bits // 8}"


class BlockArrayFormat(ArrayFormat):
    """Anritsu's: ASCII is in a block too, a point to a line, and the header has three styles."""

    def reset(self) -> None:
        self.bits, self.byte_order = 0, "<"
        self.header_style = 1

    def frame(self, payload: bytes) -> bytes:
        return payload if self.header_style == 2 else block(payload, 9 if self.header_style else 1)

    def encode(self, values: RealArray) -> bytes:
        """`values` has one number or one row for each point."""
        if not len(values):
            return self.frame(b"")
        if self.bits:
            return self.frame(self._pack(values))
        points = values.reshape(len(values), -1).tolist()
        return self.frame("\n".join(map(real_list, points)).encode())

    def decode(self, data: tuple[float | bytes, ...]) -> RealArray:
        if self.bits or len(data) != 1 or not isinstance(data[0], bytes):
            return super().decode(data)
        words = re.split(rb"[,\s]+", data[0].strip(), maxsplit=MOST_PARAMETERS)
        try:
            return np.array([float(word) for word in words])
        except ValueError:
            raise ScpiError(ErrorCode.INVALID_BLOCK_DATA) from None
