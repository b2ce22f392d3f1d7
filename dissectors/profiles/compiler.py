"""Compiling the rows of a profile into the same model that the built-in devices use."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from dissectors.model import Device, Facts, OverlapError, Register, Setting, Value
from dissectors.profiles import columns
from dissectors.profiles.addresses import Addressing
from dissectors.profiles.rows import Profile, Row, whole
from dissectors.value import Table

_SCALE_MODES = ("power", "decimals", "factor")
_NUMERIC_KEYS = ("scale", "divisor", "offset", "scale_register", "min", "max", "bits", "missing")


def compile_profile(profile: Profile, source: tuple[str, str]) -> Device:
    head, rows = profile.head, profile.registers
    if not rows:
        raise head.refuse("the profile has no registers")
    addressing, order = Addressing(profile), columns.order_of(head)
    places = [addressing.locate(row) for row in rows]
    registers = [_register(row, *place, order) for row, place in zip(rows, places, strict=True)]
    settings = _link_scales(rows, places, registers, addressing)

    def of(table: Table) -> list[Register]:
        return [r for r, place in zip(registers, places, strict=True) if place[0] == table]

    name = head.text("name", PurePath(head.file).stem)
    most = head.whole("max_registers", range(1, 126))
    try:
        return Device(
            name,
            head.text("title", name),
            holding=of("holding"),
            input=of("input"),
            coil=of("coil"),
            discrete=of("discrete"),
            settings=settings,
            exceptions=columns.labels_of(head, "exceptions", range(256)),
            functions=_functions(head),
            most_read=most,
            most_written=most,
            complete=columns.flag(head, "complete"),
            source=source,
        )
    except OverlapError as error:
        raise rows[registers.index(error.register)].refuse(str(error), "address") from None


def _functions(head: Row) -> list[int] | None:
    with head.reading("functions") as listed:
        if listed is not None and not isinstance(listed, list):
            raise ValueError("write a list, such as [3, 6, 16]")
        return listed and [whole(function, range(1, 128)) for function in listed]


def _register(row: Row, table: Table, address: int, order: str) -> Register:
    if not row.text("name"):
        raise row.refuse("a register needs a name")
    layout = columns.layout_of(row, table in ("coil", "discrete"), order)
    if layout.name.startswith("text"):
        plain = {"scale": 1, "divisor": 1, "offset": 0}
        for key in _NUMERIC_KEYS:
            if key in row.fields and (key not in plain or row.number(key) != plain[key]):
                raise row.refuse(f"{key} does not apply to a string", key)
    wide = columns.flag(row, "wide")
    if wide and layout.size % 4:
        raise row.refuse("a wide register needs a type of 32 or 64 bits", "wide")
    for key in ("scale", "divisor"):
        if row.number(key) is not None and not 1e-30 < abs(row.number(key) or 0) < 1e30:
            raise row.refuse(f"{key} must not be 0 or beyond 1e±30", key)
    scale, offset = (
        (row.number("scale") or 1) / (row.number("divisor") or 1),
        row.number("offset") or 0,
    )
    writable = columns.flag(row, "access") if "access" in row.fields else True
    register = Register(
        address,
        row.text("name"),
        layout,
        row.text("unit") or None,
        scale,
        offset,
        _limits(row, scale, offset),
        columns.labels_of(row),
        bits=columns.bits_of(row, layout),
        missing=columns.markers_of(row, layout),
        writable=writable and table in ("holding", "coil"),
        wide=wide,
        note=row.text("note"),
    )
    if register.addresses.stop > 0x10000:
        raise row.refuse(f"{register.name!r} runs past the last address, 65535", "address")
    return register


def _limits(row: Row, scale: float, offset: float) -> tuple[float, float] | None:
    """`min` and `max` are in engineering units; the model's limits are raw."""
    low, high = row.number("min"), row.number("max")
    if low is None and high is None:
        return None
    ends = float("-inf") if low is None else low, float("inf") if high is None else high
    if ends[0] > ends[1]:
        raise row.refuse("min is greater than max", "min")
    first, last = sorted(round((end - offset) / scale, 9) for end in ends)
    return first, last


def _link_scales(
    rows: list[Row],
    places: list[tuple[Table, int]],
    registers: list[Register],
    addressing: Addressing,
) -> list[Setting]:
    """Make each scale register remember its number, and the registers it scales use it."""
    settings = {}
    by_name = {register.name.casefold(): index for index, register in enumerate(registers)}
    by_place = {place: index for index, place in enumerate(places)}
    for index, row in enumerate(rows):
        if not (typed := row.text("scale_register")):
            continue
        holder = by_name.get(typed.casefold())
        if holder is None and typed[0].isdigit():
            table, address = addressing.locate(row, "scale_register")
            holder = by_place.get((places[index][0], address), by_place.get((table, address)))
        if holder is None or holder == index or registers[holder].layout.name.startswith("text"):
            raise row.refuse(
                f"scale_register {typed!r} is not another numeric register of this profile",
                "scale_register",
            )
        mode = row.text("scale_mode", "power").casefold()
        if mode not in _SCALE_MODES:
            raise row.refuse(
                f"scale_mode {mode!r}: use one of {', '.join(_SCALE_MODES)}", "scale_mode"
            )
        name = registers[holder].name
        key = re.sub(r"\W+", "_", name.casefold()).strip("_") or f"scale_{holder}"
        settings[key] = Setting.number(key, f"the raw number in {name}", positive=False)
        registers[holder] = replace(registers[holder], remember=key)
        own = registers[index]
        refine = partial(_scale_by, key, registers[holder], mode, own.offset)
        note = f"{own.note} (scaled by {name})" if own.note else f"scaled by {name}"
        registers[index] = replace(own, offset=0, refine=refine, note=note)
    return list(settings.values())


def _scale_by(
    key: str, holder: Register, mode: str, offset: float, value: Value, facts: Facts
) -> Value:
    number = facts.get(key)
    if number is None or (mode != "factor" and abs(number) > 30):
        return value.unscaled(holder.name, f"{key}=")
    if mode == "factor":
        return value.scaled(number * holder.scale + holder.offset, offset)
    return value.scaled(float(f"1e{int(number if mode == 'power' else -number)}"), offset)
