"""construct layouts of the data in every public function's request and response."""

from typing import Any

import construct as c

U8, U16 = c.Int8ub, c.Int16ub

_NOTHING = c.Struct()
_SPAN = c.Struct("register" / U16, "count" / U16)
_COUNTED = c.Struct("byte_count" / U8, "data" / c.GreedyBytes)
_SINGLE = c.Struct("register" / U16, "data" / c.GreedyBytes)
_MULTIPLE = c.Struct("register" / U16, "count" / U16, "byte_count" / U8, "data" / c.GreedyBytes)
_DIAGNOSTIC = c.Struct("sub_function" / U16, "data" / c.GreedyBytes)
_MASK = c.Struct("register" / U16, "and_mask" / c.Hex(U16), "or_mask" / c.Hex(U16))
_FILE_PLACE = ("reference_type" / U8, "file" / U16, "record" / U16, "length" / U16)
_FILE_WRITE = c.Struct(
    "byte_count" / U8,
    "records" / c.GreedyRange(c.Struct(*_FILE_PLACE, "words" / U16[c.this.length])),
)
_FILE_DATA = c.Struct("length" / U8, "reference_type" / U8, "words" / U16[c.this.length // 2])
_OBJECT = c.Struct("id" / U8, "text" / c.Prefixed(U8, c.GreedyBytes))
_IDENTIFY = "mei_type" / c.Const(14, U8)

REQUESTS: dict[int, c.Struct] = {
    **dict.fromkeys((1, 2, 3, 4), _SPAN),
    **dict.fromkeys((5, 6), _SINGLE),
    **dict.fromkeys((7, 11, 12, 17), _NOTHING),
    8: _DIAGNOSTIC,
    **dict.fromkeys((15, 16), _MULTIPLE),
    20: c.Struct("byte_count" / U8, "records" / c.GreedyRange(c.Struct(*_FILE_PLACE))),
    21: _FILE_WRITE,
    22: _MASK,
    23: c.Struct(
        "register" / U16,
        "count" / U16,
        "write_register" / U16,
        "write_count" / U16,
        "byte_count" / U8,
        "data" / c.GreedyBytes,
    ),
    24: c.Struct("register" / U16),
    43: c.Struct(_IDENTIFY, "read_code" / U8, "object_id" / U8),
}

RESPONSES: dict[int, c.Struct] = {
    **dict.fromkeys((1, 2, 3, 4, 17, 23), _COUNTED),
    **dict.fromkeys((5, 6), _SINGLE),
    7: c.Struct("status" / c.Hex(U8)),
    8: _DIAGNOSTIC,
    11: c.Struct("status" / c.Hex(U16), "event_count" / U16),
    12: c.Struct(
        "byte_count" / U8,
        "status" / c.Hex(U16),
        "event_count" / U16,
        "message_count" / U16,
        "events" / c.GreedyBytes,
    ),
    **dict.fromkeys((15, 16), _SPAN),
    20: c.Struct("byte_count" / U8, "records" / c.GreedyRange(_FILE_DATA)),
    21: _FILE_WRITE,
    22: _MASK,
    24: c.Struct("byte_count" / U16, "fifo_count" / U16, "words" / U16[c.this.fifo_count]),
    43: c.Struct(
        _IDENTIFY,
        "read_code" / U8,
        "conformity" / c.Hex(U8),
        "more_follows" / U8,
        "next_object_id" / U8,
        "object_count" / U8,
        "objects" / _OBJECT[c.this.object_count],
    ),
}

EXCEPTION = c.Struct("exception_code" / U8)
VENDOR = c.Struct("data" / c.GreedyBytes)


def layout_of(function: int, is_request: bool) -> c.Struct:
    if function & 0x80:
        return EXCEPTION
    return (REQUESTS if is_request else RESPONSES).get(function, VENDOR)


def parse(body: bytes, is_request: bool) -> Any:
    """The fields after the unit and function, or None when the bytes do not fit the layout."""
    try:
        return layout_of(body[1], is_request).parse(body[2:])
    except c.ConstructError:
        return None
