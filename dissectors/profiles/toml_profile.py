"""Reading a TOML profile into rows."""

import re

from dissectors.profiles.rows import REGISTER_KEYS, Profile, Row
from dissectors.toml_file import TomlFile, unknown

_DEVICE_KEYS = (
    "name", "title", "numbering", "table", "order", "functions", "max_registers", "exceptions",
    "complete", "register",
)  # fmt: skip


def read(text: str, file: str) -> Profile:
    toml = TomlFile(file, text)
    top = toml.table(toml.content, _DEVICE_KEYS, "")
    head = Row(file, 1, top, {key: toml.line_of(rf"^\W*{key}\b") for key in top})
    entries = top.get("register", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise head.refuse("write each register under its own [[register]] heading", "register")

    heading = re.compile(r"\s*\[\[\s*register\s*\]\]", re.IGNORECASE)
    inline = re.compile(r"[^#]*\{.*\baddress\s*=", re.IGNORECASE)
    starts = [
        n for n, line in enumerate(toml.lines, 1) if heading.match(line) or inline.match(line)
    ]
    if len(starts) != len(entries):
        starts = [head.lines.get("register", 1)] * len(entries)
    rows = []
    for entry, start, stop in zip(
        entries, starts, [*starts[1:], len(toml.lines) + 1], strict=False
    ):
        lines = {
            match[1].casefold(): number
            for number in range(start, stop)
            if (match := re.match(r"\s*(\w+)\s*=", toml.lines[number - 1]))
        }
        row = Row(file, start, {key.casefold(): value for key, value in entry.items()}, lines)
        for key in row.fields:
            if key not in REGISTER_KEYS:
                raise row.refuse(unknown(key, REGISTER_KEYS), key)
        rows.append(row)
    return Profile(head, rows)
