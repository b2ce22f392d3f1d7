"""Reading the small text files that people write: profiles and site files."""

import codecs
import re
from pathlib import Path

from dissectors.errors import InputError

LARGEST = 4 << 20  # bytes
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "gbk", "cp932", "big5"]
# Signs that a code page of another script would be read as, in Western text.
_UNLIKELY_IN_A_WORD = re.compile(r"[A-Za-z][¹³¿£¥¯¾¼][A-Za-z]|[À-ÿ]{4}")


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or the zeros of UTF-16, gives away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    pairs = len(head) // 2
    for encoding, zeros, letters in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
        readable = len(re.findall(rb"[\t\n\r -~]", head[letters::2]))
        if pairs >= 4 and min(head[zeros::2].count(0), readable) > 0.9 * pairs:
            return encoding
    return None


def _decode(data: bytes) -> str:
    if encoding := marked_encoding(data[:4096]):
        return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        western = data.decode("cp1252", "replace")
    if "\ufffd" not in western and not _UNLIKELY_IN_A_WORD.search(western):
        return western
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return str(best) if best else western


def read_text(path: Path) -> str:
    """The text of a file in any usual encoding, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > LARGEST:
        raise InputError(f"{path}: larger than the limit of {LARGEST >> 20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    text = re.sub(r"\r+\n|\r", "\n", _decode(data)).replace("\xa0", " ")
    return text.lstrip("\ufeff").rstrip("\0\x1a")
