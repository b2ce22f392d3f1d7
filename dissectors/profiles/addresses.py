"""Turning an address as a manual prints it into a table and the address on the wire.

Hex is always the wire address. So is decimal, unless it looks like 10001, 30001 or 40001 (or their
six-digit forms): that is read as Modicon style if no table is given and the whole file is written
so. Otherwise it could mean either, and `numbering` has to say which.
"""

import re

from dissectors.profiles.rows import Profile, Row, whole
from dissectors.value import Table

_MODICON: dict[int, Table] = {0: "coil", 1: "discrete", 3: "input", 4: "holding"}
_TABLES: dict[Table, str] = {
    "coil": r"coils?|co|0x|(fc)?0?[15]",
    "discrete": r"discretes?(inputs?)?|di|1x|(fc)?0?2",
    "input": r"inputs?(registers?)?|ir|3x|(fc)?0?4",
    "holding": r"holdings?(registers?)?|hr|4x|(fc)?(0?[36]|16)",
}
_NUMBERINGS = ("wire", "one-based", "modicon")


def _table(row: Row) -> Table | None:
    with row.reading("table") as typed:
        if typed is None:
            return None
        for table, names in _TABLES.items():
            if re.fullmatch(names, re.sub(r"[\W_]", "", str(typed)), re.IGNORECASE):
                return table
        raise ValueError("use holding, input, coil or discrete")


def _modicon(typed: str) -> tuple[Table, int] | None:
    match = re.fullmatch(r"([0134])(\d{4,5})(?:[.,]0{1,2})?", typed)
    if match and 1 <= int(match[2]) <= 0x10000:
        return _MODICON[int(match[1])], int(match[2]) - 1
    return None


class Addressing:
    def __init__(self, profile: Profile) -> None:
        self._head = profile.head
        typed = [row.text("address") for row in profile.registers]
        # A spreadsheet drops the zeros in front of a Modicon coil, so coils are not counted.
        others = [
            t for t, row in zip(typed, profile.registers, strict=True) if _table(row) != "coil"
        ]
        self._all_modicon = all(map(_modicon, others)) and any(t[:1] != "0" for t in others)

    def locate(self, row: Row, key: str = "address") -> tuple[Table, int]:
        stated = (_table(row) if key == "address" else None) or _table(self._head)
        numbering = self._numbering(row if "numbering" in row.fields else self._head)
        typed = re.sub(r"(?<=\d) (?=\d{3}$)", "", row.text(key))
        with row.reading(key):
            if not typed:
                raise row.refuse("a register needs an address")
            number = whole(typed, range(1_000_000))
            modicon = _modicon(typed)
            if numbering is None and ((modicon and typed[0] != "0") or self._all_modicon):
                if not self._all_modicon or (modicon and stated not in (None, modicon[0])):
                    table, address = modicon or ("coil", number - 1)
                    raise ValueError(
                        f"could be {table} {address} in Modicon style, or {number} on the wire; "
                        'set numbering to "modicon" or "wire", or write it in hex'
                    )
                numbering = "modicon"
            if numbering == "modicon" and not re.search("[xh]", typed, re.IGNORECASE):
                found = modicon or _modicon(f"{number:05}")
                if found is None or stated not in (None, found[0]):
                    raise ValueError(f"not a Modicon number of the {stated or 'holding'} table")
                return found
            return stated or "holding", whole(number - (numbering == "one-based"), range(0x10000))

    @staticmethod
    def _numbering(row: Row) -> str | None:
        with row.reading("numbering") as typed:
            if typed is not None and str(typed).casefold() not in _NUMBERINGS:
                raise ValueError(f"use one of {', '.join(_NUMBERINGS)}")
            return typed and str(typed).casefold()
