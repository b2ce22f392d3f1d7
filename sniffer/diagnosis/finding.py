"""A finding, and the words that the rules share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# A rule may call its fault rare. That is reported as information, under the code "rare".
Severity = Literal["error", "warning", "info", "rare"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")
RARE = 0.005  # below this share, a fault is worth a remark and not a warning
THIN = 3  # fewer cases than this prove little


@dataclass
class Finding:
    code: str
    severity: Severity
    title: str
    evidence: list[int]  # record numbers
    advice: str
    details: Sequence[str] = ()
    count: int = 0
    unit_id: int | None = None
    gateway: str | None = None


def severity_of(count: int, among: int) -> Severity:
    share = count / max(among, 1)
    return "error" if share > 0.5 and count >= THIN else "warning" if share >= RARE else "rare"


def warning_unless_rare(count: int, among: int) -> Severity:
    return "rare" if count < RARE * among else "warning"


def some(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def out_of(count: int, among: int, noun: str) -> str:
    """A percentage is given only where there are enough cases for one to mean something."""
    among = max(among, count)
    if count == among:
        return f"the only {noun}" if count == 1 else f"all {some(count, noun)}"
    share = f" ({100 * count / among:.2g}%)" if among >= 20 and count < 0.995 * among else ""
    return f"{count:,} of {some(among, noun)}{share}"


def duration(ms: float) -> str:
    return f"{ms / 1000:.3g} s" if ms >= 999.5 else f"{ms:.3g} ms"
