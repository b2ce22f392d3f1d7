"""Reading the single values of a row: type, byte order, access, labels, bits and markers."""

import re
from typing import Any

from dissectors.layouts import BIT, ORDERS, Layout, number, text
from dissectors.model import Bits
from dissectors.profiles.rows import Row, whole

_ANY_INTEGER = range(-(1 << 63), 1 << 64)
_TYPES = {
    "uint16": "u16 uint word ushort unsigned unsigned16 enum enum16 bits bitfield bitfield16 bool",
    "int16": "i16 s16 int sint16 short signed signed16 sunssf",
    "uint32": "u32 udint dword ulong unsigned32 bitfield32 acc32",
    "int32": "i32 s32 sint32 dint long signed32",
    "uint64": "u64 ulint unsigned64 acc64",
    "int64": "i64 s64 sint64 lint signed64",
    "float32": "f32 float real single",
    "float64": "f64 double lreal",
    "string": "text str ascii char",
}
_TYPE_NAMES = {name: kind for kind, names in _TYPES.items() for name in (kind, *names.split())}
_ORDER_NAMES = {order.casefold(): order for order in ORDERS} | {
    **dict.fromkeys(("big", "bigendian", "be", "ab"), "ABCD"),
    **dict.fromkeys(("little", "littleendian", "le", "ba"), "DCBA"),
    **dict.fromkeys(("wordswap", "wordswapped"), "CDAB"),
    **dict.fromkeys(("byteswap", "byteswapped"), "BADC"),
}
_READ_ONLY = ("r", "ro", "read", "readonly", "no", "n", "false", "0")
_WRITABLE = ("rw", "wr", "w", "wo", "write", "readwrite", "writeonly", "yes", "y", "true", "1")


def _word(value: Any) -> str:
    return re.sub(r"[\W_]", "", str(value)).casefold()


def order_of(row: Row, default: str = "ABCD") -> str:
    with row.reading("order") as typed:
        if typed is not None and _word(typed) not in _ORDER_NAMES:
            raise ValueError(f"use one of {', '.join(ORDERS)}")
        return default if typed is None else _ORDER_NAMES[_word(typed)]


def layout_of(row: Row, is_bit: bool, default_order: str) -> Layout:
    length = row.whole("length", range(1, 126))
    with row.reading("type") as typed:
        if is_bit:
            if typed is not None and _word(typed) not in ("bit", "bool", "boolean", "coil"):
                raise ValueError("a coil or a discrete input is a single bit")
            return BIT
        kind = _TYPE_NAMES.get(_word(typed or "uint16"))
        if kind is None:
            raise ValueError(f"use one of {', '.join(_TYPES)}")
        if kind == "string":
            if length is None:
                raise ValueError("give its length in registers")
            return text(length, order_of(row))
    # The device's order is about values of several registers; one register is big-endian.
    layout = number(kind, order_of(row, "ABCD" if kind.endswith("16") else default_order))
    if length and 2 * length != layout.size and not flag(row, "wide"):
        raise row.refuse(f"{kind} takes {layout.size // 2} register(s), not {length}", "length")
    return layout


def flag(row: Row, key: str) -> bool:
    with row.reading(key) as typed:
        if typed is not None and _word(typed) not in _READ_ONLY + _WRITABLE:
            raise ValueError("use r or rw" if key == "access" else "use true or false")
        return _word(typed) in _WRITABLE


def _pairs(typed: Any) -> list[tuple[str, Any]]:
    """A TOML table, or text such as `0=off; 1=on`."""
    if isinstance(typed, dict):
        return list(typed.items())
    key = r"\s*(-?\w+(?:-\d+)?)\s*[=:]"
    parts = re.split(rf"(?:^|[;,|\n]){key}", str(typed), flags=re.ASCII)
    if parts[0].strip() or len(parts) == 1:
        raise ValueError("write it as 0=off; 1=on")
    return [
        (number, label.strip(" ;,|\n"))
        for number, label in zip(parts[1::2], parts[2::2], strict=True)
    ]


def _labels(typed: Any, allowed: range = _ANY_INTEGER) -> dict[int, str]:
    return {whole(number, allowed): str(label) for number, label in _pairs(typed)}


def labels_of(row: Row, key: str = "labels", allowed: range = _ANY_INTEGER) -> dict[int, str]:
    with row.reading(key) as typed:
        return {} if typed is None else _labels(typed, allowed)


def bits_of(row: Row, layout: Layout) -> list[Bits]:
    fields, taken, places = [], dict[int, str](), range(8 * layout.size)
    with row.reading("bits") as typed:
        for span, meaning in [] if typed is None else _pairs(typed):
            first, last = sorted(whole(end, places) for end in (span.split("-") * 2)[:2])
            details = meaning if isinstance(meaning, dict) else {"name": meaning}
            if "name" not in details or details.keys() - {"name", "labels", "alarm"}:
                raise ValueError(f"bit {span} takes a name, and may have labels and alarm")
            name = str(details["name"])
            for place in range(first, last + 1):
                if taken.setdefault(place, span) != span:
                    raise ValueError(f"{name!r} overlaps bits {taken[place]}")
            labels = _labels(details["labels"]) if "labels" in details else {}
            fields.append(Bits(first, name, last - first + 1, labels, details.get("alarm") is True))
    return fields


def markers_of(row: Row, layout: Layout) -> dict[float, str]:
    """The numbers that mean "not available". In hex they are the bit pattern, whatever the type."""
    markers = {}
    with row.reading("missing") as typed:
        listed = re.split(r"[;|]|,\s", typed) if isinstance(typed, str) else typed
        for marker in listed if isinstance(listed, list) else [] if listed is None else [listed]:
            if str(marker).strip().casefold() == "nan":
                continue  # always a fault
            value = row.to_number(marker)
            plain = number(layout.name.split()[0]) if layout is not BIT else BIT
            is_pattern = plain.name.startswith("int") or re.search(
                "[xh]", str(marker), re.IGNORECASE
            )
            if is_pattern and isinstance(value, int) and 0 <= value < 1 << 8 * layout.size:
                value = plain.construct.parse(value.to_bytes(layout.size))
            elif plain.name == "float32" and abs(value) < 3.5e38:
                value = plain.construct.parse(
                    plain.construct.build(max(min(value, 3.4028234e38), -3.4028234e38))
                )
            markers[value] = "not available"
    return markers
