"""Users' own devices, described as data: a TOML profile, or a register table saved as CSV."""

from pathlib import Path

from dissectors.documents import read_text
from dissectors.model import Device
from dissectors.profiles import csv_table, toml_profile
from dissectors.profiles.compiler import compile_profile


def load(path: Path) -> Device:
    text = read_text(path)
    suffix = path.suffix.casefold()
    is_toml = suffix == ".toml" or (suffix not in (".csv", ".tsv") and "[[" in text)
    return parse("toml" if is_toml else "csv", text, str(path))


def parse(kind: str, text: str, file: str) -> Device:
    reader = toml_profile if kind == "toml" else csv_table
    return compile_profile(reader.read(text, file), source=(kind, text))
