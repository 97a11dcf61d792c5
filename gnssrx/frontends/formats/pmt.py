"""GNU Radio's polymorphic types, as it serialises them: a tag, then big-endian fields."""

import struct
from io import BytesIO
from typing import Any

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x05: ">16s", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of each kind of uniform vector
_DEEPEST = 16


def read_dict(stream: BytesIO) -> dict[str, Any]:
    """A list of pairs of name and value. It raises ValueError for anything else."""
    found = {}
    try:
        # Before version 3.9, the list's own links were tagged as pairs.
        while (tag := _field(stream, "B")) in (_DICT, _PAIR):
            name, value = _value(stream, 0)
            found[name] = value
    except (struct.error, TypeError, IndexError) as error:
        raise ValueError("not a serialised dictionary") from error
    if _CONSTANTS.get(tag, tag) is not None:
        raise ValueError("not a serialised dictionary")
    return found


def _field(stream: BytesIO, form: str) -> Any:
    return struct.unpack(form, stream.read(struct.calcsize(form)))[0]


def _value(stream: BytesIO, depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    tag = _field(stream, "B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _field(stream, _NUMBERS[tag])
    if tag == _SYMBOL:
        return stream.read(_field(stream, ">H")).decode(errors="replace")
    if tag in (_PAIR, _DICT, _VECTOR, _TUPLE):
        count = 2 if tag in (_PAIR, _DICT) else _field(stream, ">I")
        return tuple(_value(stream, depth + 1) for _ in range(count))
    if tag == _UNIFORM_VECTOR:
        item_bytes, count = _ITEM_BYTES[_field(stream, "B") & 0x7F], _field(stream, ">I")
        stream.read(_field(stream, "B"))  # padding
        return stream.read(item_bytes * count)
    raise ValueError(f"unknown tag {tag}")
