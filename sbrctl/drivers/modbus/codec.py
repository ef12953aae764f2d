"""Numbers to and from Modbus registers."""

import struct

from sbrctl.config.io.points import Point, Type

FORMATS = {
    "bool": ">H",
    "u16": ">H",
    "i16": ">h",
    "u32": ">I",
    "i32": ">i",
    "f32": ">f",
    "u64": ">Q",
    "i64": ">q",
    "f64": ">d",
}
BIG_ENDIAN = Point()


def decode(data: bytes, kind: Type, order: Point = BIG_ENDIAN) -> float:
    value = struct.unpack(FORMATS[kind], _reordered(data, order))[0]
    # Seven digits are all that an f32 holds: 5.6 should not be recorded as 5.599999904632568.
    return float(f"{value:.7g}") if kind == "f32" else value


def encode(value: float, kind: Type, order: Point = BIG_ENDIAN) -> bytes:
    """Raises ValueError for a value that the type cannot hold."""
    try:
        packed = struct.pack(FORMATS[kind], value if kind[0] == "f" else round(value))
    except (struct.error, OverflowError):
        raise ValueError(f"{value:g} does not fit a {kind}") from None
    return _reordered(packed, order)


def _reordered(data: bytes, order: Point) -> bytes:
    words = [data[start : start + 2] for start in range(0, len(data), 2)]
    if order.word_order == "little":
        words.reverse()
    return b"".join(word[::-1] if order.byte_order == "little" else word for word in words)
