"""A profile as written, before it is checked: both readers produce this."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from dissectors.errors import InputError

REGISTER_KEYS = (
    "address", "name", "table", "type", "order", "length", "wide", "unit", "scale", "divisor",
    "offset", "scale_register", "scale_mode", "min", "max", "access", "labels", "bits", "missing",
    "note",
)  # fmt: skip


@dataclass
class Row:
    """Values by key. They may be numbers and tables, as in TOML, or text, as in CSV."""

    file: str
    line: int
    fields: dict[str, Any]
    lines: Mapping[str, int] = field(default_factory=dict)  # for keys on lines of their own
    decimal_comma: bool = False

    def refuse(self, cause: str, key: str = "") -> InputError:
        return InputError(f"{self.file}:{self.lines.get(key, self.line)}: {cause}")

    @contextmanager
    def reading(self, key: str) -> Iterator[Any]:
        """Give the value under `key`, and turn a ValueError into a refusal that names it."""
        try:
            yield self.fields.get(key)
        except ValueError as error:
            raise self.refuse(f"{key} {self.fields.get(key)!r}: {error}", key) from None

    def text(self, key: str, default: str = "") -> str:
        with self.reading(key) as value:
            if isinstance(value, list | dict):
                raise ValueError("must be text")
            return default if value is None else " ".join(str(value).split())

    def number(self, key: str) -> float | None:
        with self.reading(key) as value:
            return None if value is None else self.to_number(value)

    def whole(self, key: str, allowed: range) -> int | None:
        with self.reading(key) as value:
            return None if value is None else whole(value, allowed)

    def to_number(self, value: Any) -> float:
        typed = re.sub(r"\s|^[x×*]", "", str(value)).replace("\u2212", "-")
        if re.fullmatch(r"0x[0-9a-f]+|[0-9a-f]+h", typed, re.IGNORECASE):
            return whole(typed, range(1 << 64))
        if "," in typed and "." in typed:  # the one that comes first groups thousands
            typed = typed.replace(min(",.", key=typed.index), "")
        elif re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", typed) and not self.decimal_comma:
            raise ValueError(
                "the comma could be decimal or group thousands; leave it out or use a point"
            )
        elif re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+", typed) and self.decimal_comma:
            raise ValueError(
                "the point could be decimal or group thousands; leave it out or use a comma"
            )
        above, _, below = typed.replace(",", ".").partition("/")
        try:
            number = float(above) / float(below or 1)
        except (ValueError, ZeroDivisionError):
            raise ValueError("not a number") from None
        if not math.isfinite(number):
            raise ValueError("not a finite number")
        return int(typed) if re.fullmatch(r"[-+]?\d+", typed) else number


def whole(value: Any, allowed: range) -> int:
    """A whole number in decimal, or in hex as 0x1F or 1Fh."""
    typed = str(value).strip().casefold()
    if match := re.fullmatch(r"0x([0-9a-f]{1,16})|([0-9a-f]{1,16})h", typed):
        number = int(match[1] or match[2], 16)
    elif match := re.fullmatch(r"([-+]?[0-9]{1,20})(?:[.,]0{1,2})?", typed):
        number = int(match[1])
    else:
        raise ValueError(f"{value!r} is not a whole number; write hex as 0x1F or 1Fh")
    if number not in allowed:
        raise ValueError(f"{number} is outside {allowed[0]} to {allowed[-1]}")
    return number


@dataclass
class Profile:
    head: Row  # what applies to the whole device
    registers: list[Row]
