"""Reading a register table, as a spreadsheet saves it, into rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterator

from dissectors.errors import InputError
from dissectors.profiles.rows import REGISTER_KEYS, Profile, Row

_OTHER_NAMES = {
    "address": "addr register reg registeraddress registernumber modbusaddress startaddress",
    "name": "registername parameter variable signal tag label quantity",
    "table": "area registertype function functioncode fc",
    "type": "datatype format dataformat",
    "order": "byteorder wordorder endian endianness",
    "length": "size words registers count len",
    "unit": "units uom",
    "scale": "factor scaling scalefactor multiplier resolution",
    "divisor": "divider",
    "min": "minimum",
    "max": "maximum",
    "access": "rw readwrite writable writeable",
    "labels": "values enum enumeration states",
    "bits": "bitfields bitfield flags",
    "missing": "na notavailable invalid",
    "note": "description comment comments notes remarks",
    "numbering": "",
}
_COLUMNS = {name: key for key, names in _OTHER_NAMES.items() for name in names.split()}
_COLUMNS |= {key.replace("_", ""): key for key in (*REGISTER_KEYS, "numbering")}
_HEADER_WITHIN = 30  # rows


def _column(title: str) -> str | None:
    return _COLUMNS.get(re.sub(r"\(.*?\)|\[.*?\]|[^a-z]", "", title.casefold()))


def _rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [re.sub(r'^="(.*)"$|^\'', r"\1", cell.strip()) for cell in cells]
    except csv.Error as error:
        raise InputError(f"{file}:{reader.line_num}: not valid CSV: {error}") from None


def read(text: str, file: str) -> Profile:
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter, file)
        for _, (line, titles) in zip(range(_HEADER_WITHIN), rows, strict=False):
            columns = [_column(title) for title in titles]
            if "address" in columns and ("name" in columns or "note" in columns):
                head = Row(file, line, {}, decimal_comma=delimiter == ";" and _has_comma(text))
                return Profile(head, list(_registers(head, titles, rows)))
    raise InputError(f"{file}:1: no header row with the columns 'address' and 'name'")


def _has_comma(text: str) -> bool:
    return re.search(r'(?m)(?:^|;)"?\s*-?\d+,\d+\s*"?(?:;|$)', text) is not None


def _registers(
    head: Row, titles: list[str], rows: Iterator[tuple[int, list[str]]]
) -> Iterator[Row]:
    places: dict[str, int] = {}
    # A column called by its own key wins over one that only has another name for it.
    for place in sorted(
        range(len(titles)), key=lambda p: titles[p].casefold() not in REGISTER_KEYS
    ):
        if key := _column(titles[place]):
            places.setdefault(key, place)
    if "name" not in places:
        places["name"] = places.pop("note")
    if ignored := [
        title for place, title in enumerate(titles) if title and place not in places.values()
    ]:
        warnings.warn(
            f"{head.file}: ignored the columns {', '.join(map(repr, ignored))}", stacklevel=1
        )
    in_hex = "hex" in titles[places["address"]].casefold()
    for line, cells in rows:
        fields = {
            key: cells[place]
            for key, place in places.items()
            if place < len(cells) and cells[place] not in ("", "-", "–")
        }
        is_heading = sum(map(bool, cells)) == 1 and not re.match(
            r"\d\w*$", fields.get("address", "")
        )
        if not fields or is_heading or cells == titles or cells[0].startswith("#"):
            continue
        row = Row(head.file, line, fields, decimal_comma=head.decimal_comma)
        if any(cells[len(titles) :]):
            raise row.refuse("more cells than the header has columns; quote text that has commas")
        if in_hex and re.fullmatch(r"[0-9a-fA-F]+", fields.get("address", "")):
            fields["address"] = f"0x{fields['address']}"
        yield row
