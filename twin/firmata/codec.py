"""Numbers and text in Firmata's 7-bit data bytes, as the firmware reads and writes them."""

from struct import Struct

START_SYSEX = 0xF0
END_SYSEX = 0xF7
_STRING = 0x71
_FIVE_BYTES = Struct("5B")


def sysex(*data: int) -> bytes:
    return bytes((START_SYSEX, *data, END_SYSEX))


def encode_pairs(*values: int) -> bytes:
    """Return 14-bit values as two bytes each, the low seven bits first."""
    return bytes(part for value in values for part in (value & 0x7F, value >> 7 & 0x7F))


def string_message(text: str) -> bytes:
    return sysex(_STRING, *encode_pairs(*text.encode("ascii")))


def encode_int(value: int) -> bytes:
    """Return five bytes of sign and magnitude."""
    size = abs(value)
    top = size >> 28 & 0x07 | (0x08 if value < 0 else 0)
    return _FIVE_BYTES.pack(
        size & 0x7F, size >> 7 & 0x7F, size >> 14 & 0x7F, size >> 21 & 0x7F, top
    )


def decode_int(data: bytes) -> int:
    """Read five bytes of sign and magnitude. The firmware drops magnitude bits 28 to 30."""
    size = data[0] | data[1] << 7 | data[2] << 14 | data[3] << 21
    return -size if data[4] >> 3 == 1 else size


def decode_float(data: bytes) -> float:
    """Read four bytes: 23 bits of significand, 4 of decimal exponent plus 11, and a sign."""
    significand = data[0] | data[1] << 7 | data[2] << 14 | (data[3] & 0x03) << 21
    size = significand * 10 ** (data[3] >> 2 & 0x0F) / 10**11
    return -size if data[3] & 0x40 else size
