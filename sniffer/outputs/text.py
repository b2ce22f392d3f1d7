"""The text log: one line a frame."""

from collections.abc import Callable, Iterator, Sequence

from dissectors.memo import memoised
from dissectors.model import Device
from sniffer.modbus.events import Record
from sniffer.modbus.line import Timing
from sniffer.outputs.fields import Field, fields_of
from sniffer.outputs.words import kind_text, second_text, summary, time_text, unit_text

_COLOURS = {"request": "\x1b[36m", "response": "\x1b[32m", "junk": "\x1b[33m"}
_PROBLEM, _PLAIN = "\x1b[1;31m", "\x1b[0m"
_MILLISECONDS = [f".{count:03}" for count in range(1000)]


class TextLog:
    header = b""

    def __init__(
        self,
        timing: Timing,
        device_of: Callable[[Record], Device | None],
        colour: bool = False,
        verbose: bool = False,
        dated: bool = False,
    ) -> None:
        self._exact, self._device_of = timing.exact, device_of
        self._colour, self._verbose, self._dated = colour, verbose, dated

    def format(self, records: Sequence[Record]) -> bytes:
        lines = map(self._line, records)
        if self._colour:
            lines = map(_coloured, lines, records)
        if self._verbose:
            lines = map(self._with_fields, lines, records)
        return "".join(lines).encode("utf-8", "backslashreplace")

    def _line(self, record: Record) -> str:
        time, latency = record.time, record.latency_ms
        if time is None or self._exact:
            stamp = time_text(time, 6, self._dated)
        else:
            second, rest = divmod(int(time * 1000 + 0.5), 1000)
            stamp = second_text(second, self._dated) + _MILLISECONDS[rest]
        unit = unit_text(record.unit_id, record.gateway, record.label, record.device)
        after = "" if latency is None else _latency_text(int(latency * 10 + 0.5))
        number, kind = str(record.n).rjust(6), kind_text(record)
        return f"{stamp} {number} {kind} {unit.ljust(12)}  {summary(record)}{after}\n"

    def _with_fields(self, line: str, record: Record) -> str:
        data = record.frame.data
        rows = [f"    {at:04x}  {data[at : at + 16].hex(' ')}\n" for at in range(0, len(data), 16)]
        return "".join([line, *_indented(fields_of(record, self._device_of(record)), 1), *rows])


@memoised
def _latency_text(tenths: int) -> str:
    return f"  [{tenths / 10} ms]"


def _coloured(line: str, record: Record) -> str:
    colour = _PROBLEM if record.problem and record.kind != "junk" else _COLOURS[record.kind]
    return f"{colour}{line[:-1]}{_PLAIN}\n"


def _indented(fields: list[Field], depth: int) -> Iterator[str]:
    for field in fields:
        yield f"{'    ' * depth}{field.text}\n"
        yield from _indented(field.children, depth + 1)
