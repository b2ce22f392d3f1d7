"""The construct layouts that a register can have."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import construct as c

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # A is the most significant byte


@dataclass(frozen=True)
class Layout:
    """A construct, with the name and size that the reference tables print."""

    name: str
    size: int
    construct: c.Construct

    @cached_property
    def parse(self) -> Callable[[bytes], Any]:
        """Many registers share a layout, and most numbers come again."""
        return lru_cache(maxsize=65536 if self.size <= 2 else 256)(self.construct.parse)


def _shortest(value: float, _context: object) -> float:
    """The shortest decimal that means this 32-bit float: 160.968, not 160.96800231933594."""
    packed = struct.pack("f", value)
    for digits in (7, 8):
        short = float(f"{value:.{digits}g}")
        if abs(short) < 3.4028235e38 and struct.pack("f", short) == packed:
            return short
    return float(f"{value:.9g}")


NUMBERS: dict[str, c.Construct] = {
    "uint16": c.Int16ub,
    "int16": c.Int16sb,
    "uint32": c.Int32ub,
    "int32": c.Int32sb,
    "uint64": c.Int64ub,
    "int64": c.Int64sb,
    "float32": c.ExprAdapter(c.Float32b, _shortest, lambda value, _context: value),
    "float64": c.Float64b,
}


def _swap_bytes(data: bytes) -> bytes:
    return bytes(data[index ^ 1] for index in range(len(data)))


_REORDER = {
    "CDAB": lambda data: _swap_bytes(data[::-1]),
    "BADC": _swap_bytes,
    "DCBA": lambda data: data[::-1],
}


def _ordered(name: str, size: int, construct: c.Construct, order: str) -> Layout:
    if order == "ABCD":
        return Layout(name, size, construct)
    reorder = _REORDER[order]
    return Layout(f"{name} {order}", size, c.Transformed(construct, reorder, size, reorder, size))


@cache
def number(kind: str, order: str = "ABCD") -> Layout:
    """An integer or a float, such as `number("int32", "CDAB")`."""
    return _ordered(kind, NUMBERS[kind].sizeof(), NUMBERS[kind], order)


@cache
def text(registers: int, order: str = "ABCD") -> Layout:
    """Two characters a register, ended by NUL or padded with spaces."""
    size = 2 * registers
    construct = c.ExprAdapter(
        c.Bytes(size),
        lambda data, _context: data.partition(b"\0")[0].decode("latin-1").rstrip(" "),
        lambda value, _context: value.encode("latin-1").ljust(size, b"\0"),
    )
    # Word order does not apply to text, but a swap inside each register does.
    return _ordered(f"text({size})", size, construct, "BADC" if order in ORDERS[2:] else "ABCD")


U16 = number("uint16")
S16 = number("int16")
U32 = number("uint32")
F32 = number("float32")
BIT = Layout("bit", 1, c.Byte)  # coils arrive packed; they are spread out to a byte each first
