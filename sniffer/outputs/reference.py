"""A device's map as text, printed from the model itself."""

from collections.abc import Iterable, Iterator, Sequence

from dissectors.model import Device, Register
from dissectors.value import Table
from sniffer.outputs.words import printable

_HEADINGS = {
    "coil": "Coils",
    "discrete": "Discrete inputs",
    "input": "Input registers",
    "holding": "Holding registers",
}


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def listing(devices: Iterable[Device]) -> str:
    return "\n".join(aligned([(device.name, device.title) for device in devices])) + "\n"


def page(device: Device) -> str:
    lines = [printable(f"{device.name}: {device.title}"), "", *aligned(list(_rules(device)), "  ")]
    if device.settings:
        rows = [(setting.key, f"{setting.help}: {setting.accepts}") for setting in device.settings]
        lines += [
            "",
            printable(f"Settings (--device UNIT={device.name},key=value)"),
            *aligned(rows, "  "),
        ]
    for table, registers in device.tables.items():
        if registers:
            lines += [
                "",
                f"{_HEADINGS[table]} (addresses as sent on the wire)",
                *_table(device, table),
            ]
    for heading, meanings in (
        ("Diagnostic sub-functions", device.diagnostics),
        ("Exception codes", device.exceptions),
    ):
        if meanings:
            lines += [
                "",
                heading,
                *aligned([(f"{code:02X}h", text) for code, text in meanings.items()], "  "),
            ]
    return "\n".join(lines) + "\n"


def _rules(device: Device) -> Iterator[tuple[str, str]]:
    rules = {
        "Line": device.line,
        "Functions": ", ".join(map(str, device.functions or ())),
        "Most registers read": device.most_read,
        "Most registers written": device.most_written,
        "Answers within": device.reply_time and f"{device.reply_time * 1000:g} ms",
        "Pause between instruments": device.poll_pause and f"{device.poll_pause * 1000:g} ms",
    }
    return ((name, str(rule)) for name, rule in rules.items() if rule)


def _table(device: Device, table: Table) -> Iterator[str]:
    registers = sorted(device.tables[table], key=lambda register: register.address)
    rows = [("Address", "Name", "Type", "Access", "Unit", "Scale", "Range", "Note")]
    rows += [_row(device, table, register) for register in registers]
    heading, *lines = aligned(rows, "  ")
    yield heading
    for line, register in zip(lines, registers, strict=True):
        yield line
        yield from (printable(f"      {meaning}") for meaning in _meanings(register))


def _row(
    device: Device, table: Table, register: Register
) -> tuple[str, str, str, str, str, str, str, str]:
    address = device.address_text(register.address)
    is_readable = table != "holding" or device.functions is None or 3 in device.functions
    scale = f"×{register.scale:.10g}" if register.scale != 1 else ""
    return (
        f"{address} ({register.address})" if device.hex_addresses else address,
        register.name,
        register.layout.name + " wide" * register.wide,
        "r" * is_readable + "w" * (register.writable and table in ("holding", "coil")),
        register.unit or "",
        f"{scale} {register.offset:+g}".strip() if register.offset else scale,
        register.range,
        register.note,
    )


def _meanings(register: Register) -> Iterator[str]:
    for meanings in register.labels, register.missing, register.unused:
        for number, label in meanings.items():
            in_hex = isinstance(number, int) and 15 < abs(number) <= 0xFFFF
            yield (
                f"{number:g}" + (f" ({int(number) & 0xFFFF:X}h)" if in_hex else "") + f" = {label}"
            )
    for bits in register.bits:
        last = bits.first + bits.size - 1
        labels = "; ".join(f"{number} = {label}" for number, label in bits.labels.items())
        place = f"bit {last}" if bits.size == 1 else f"bits {bits.first}-{last}"
        yield f"{place}: {bits.name}" + (f" ({labels})" if labels else "")
