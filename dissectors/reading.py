"""Reading a block of registers, in the light of what is known about the unit.

A bus repeats its requests, and most registers repeat their contents. So a request is turned once
into a plan that cuts the data into one piece for each register, and the value of a piece is
cached. What is known about a unit is an immutable `Context`, and so can be part of a cache key.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from operator import getitem, itemgetter
from typing import Any, NamedTuple, Self

from construct.lib import bytes2bits, swapbitsinbytes

from dissectors.layouts import BIT, U16, U32
from dissectors.memo import Memo
from dissectors.model import Device, Facts, Register
from dissectors.value import Table, Value

_RAW_LAYOUTS = {1: BIT, 2: U16, 4: U32}


class Span(NamedTuple):
    """The registers that a request names."""

    table: Table
    start: int
    length: int

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + self.length)

    @property
    def of_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    def width_in(self, size: int) -> int | None:
        """Bytes for each address when `size` bytes are sent for the span, if that is possible."""
        if self.of_bits:
            return 1 if size == (self.length + 7) // 8 else None
        return {2 * self.length: 2, 4 * self.length: 4}.get(size) if size else None


@dataclass(frozen=True, eq=False)
class Context:
    """A device, and what is known so far about one unit of it. Make one with `context_of`."""

    device: Device | None = None
    facts: Facts = field(default_factory=dict)

    def knowing(self, news: Facts) -> "Context":
        return context_of(self.device, {**self.facts, **news})

    def __deepcopy__(self, _memo: object) -> Self:
        return self


UNKNOWN = Context()


def context_of(device: Device | None, facts: Facts) -> Context:
    """Equal knowledge gives the same object, so that caches keep hitting."""
    return _intern(device, frozenset(item for item in facts.items() if item[1] is not None))


@lru_cache(maxsize=2048)
def _intern(device: Device | None, facts: frozenset[tuple[str, Any]]) -> Context:
    return Context(device, dict(facts)) if device or facts else UNKNOWN


class Part(NamedTuple):
    """A stretch of a block's data: a register, part of one, or an address that has none."""

    address: int
    size: int
    register: Register | None

    @property
    def whole(self) -> bool:
        return self.register is not None and self.size == self.register.layout.size


def parts(device: Device | None, span: Span, width: int) -> Iterator[Part]:
    """Cut `span` into the device's registers."""
    for register in device.tables[span.table] if device else ():
        if register.alone and register.addresses == span.addresses and register.width == width:
            yield Part(span.start, register.layout.size, register)
            return
    index = device.index if device else {}
    address, stop = span.start, span.addresses.stop
    while address < stop:
        found = index.get((span.table, address))
        if found and found.width == width:
            end = min(found.addresses.stop, stop)
            yield Part(address, (end - address) * width, found)
            address = end
        else:
            yield Part(address, width, None)
            address += 1


Reader = Callable[[bytes], Value]


@lru_cache(maxsize=16384)
def _values(context: Context, table: Table, part: Part) -> Memo[bytes, Value]:
    return Memo(_reader(context, table, part))


def _reader(context: Context, table: Table, part: Part) -> Reader:
    address, size, register = part
    if register is None:
        parse = _RAW_LAYOUTS[size].parse

        def unmapped(data: bytes) -> Value:
            raw = parse(data)
            return Value(table, address, None, raw, raw, None, "unmapped")

        return unmapped
    if part.whole:
        return lambda data: register.read(table, data, context.facts)
    why = f"only {size // register.width} of its {len(register.addresses)} registers"
    return lambda data: Value(
        table, address, register.name, int.from_bytes(data), None, register.unit, "partial", why
    )


class _Plan:
    __slots__ = ("context", "cut", "teachers", "telling", "values")

    def __init__(self, context: Context, span: Span, width: int) -> None:
        pieces = list(parts(context.device, span, width))
        self.context = context
        self.cut = struct.Struct("".join([f"{part.size}s" for part in pieces])).unpack_from
        self.values = [_values(context, span.table, part) for part in pieces]
        teachers = {
            place: part.register
            for place, part in enumerate(pieces)
            if part.register and part.register.remember and part.whole
        }
        self.teachers = list(teachers.values())
        # The extra place makes itemgetter return a tuple for a single teacher too.
        self.telling = itemgetter(*teachers, min(teachers)) if teachers else None


@lru_cache(maxsize=1024)
def _plan(context: Context, span: Span, size: int) -> _Plan | None:
    width = span.width_in(size)
    return _Plan(context, span, width) if width else None


@lru_cache(maxsize=1024)
def _learn(plan: _Plan, pieces: tuple[bytes, ...]) -> tuple[Context, Context]:
    """What is known while reading this block, and what is still known after it."""
    context = plan.context
    for register, piece in zip(plan.teachers, pieces, strict=False):
        context = context.knowing(register.lesson(register.parse(piece), context.facts))
    return context, context.knowing(
        dict.fromkeys(context.device.fleeting if context.device else ())
    )


def read(context: Context, span: Span, data: bytes) -> tuple[list[Value], Context]:
    """The values in `data` and what they teach. Data of the wrong size gives no values."""
    size = len(data)
    plan = _plan(context, span, size)
    if plan is None:
        return [], context
    pieces = plan.cut(bytes2bits(swapbitsinbytes(data)) if span.of_bits else data)
    after = context
    if plan.telling:
        # A scale may come after the value that it scales, so learn first.
        during, after = _learn(plan, plan.telling(pieces))
        if during is not context:
            plan = _plan(during, span, size) or plan
    return list(map(getitem, plan.values, pieces)), after
