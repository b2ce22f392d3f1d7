"""CSV: one row a value."""

import csv
import io
from collections.abc import Sequence

from sniffer.modbus.events import Record
from sniffer.outputs.words import printable

_RECORD_KEYS = ("n", "time", "kind", "gateway", "unit_id", "label", "device", "function")
_VALUE_KEYS = ("table", "register", "name", "raw", "value", "unit", "state", "text")


def _cell(content: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(content, str):
        return content
    text = printable(content)
    # Where the list separator is a semicolon, a cell can also start after one.
    for sign in "=+-@":
        text = text.replace(f";{sign}", f";'{sign}")
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


class CsvTable:
    header = ",".join(_RECORD_KEYS + _VALUE_KEYS).encode() + b"\n"

    def format(self, records: Sequence[Record]) -> bytes:
        text = io.StringIO()
        write = csv.writer(text, lineterminator="\n").writerow
        for record in records:
            start = [_cell(getattr(record, key)) for key in _RECORD_KEYS] if record.values else []
            for value in record.values:
                write(start + [_cell(getattr(value, key)) for key in _VALUE_KEYS])
        return text.getvalue().encode("utf-8", "backslashreplace")
