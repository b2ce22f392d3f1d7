"""Judging how precise the times in a file are."""

import statistics
from collections.abc import Sequence
from itertools import pairwise

from sniffer.modbus.events import Chunk
from sniffer.modbus.line import RATES, USB_PRECISION, Line, Timing

_ENOUGH_BYTES = 8


def character_time(times: Sequence[float]) -> float | None:
    """The step at which most bytes follow each other, if they do so like clockwork."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    if len(steps) < _ENOUGH_BYTES - 1 or (usual := statistics.median(steps)) <= 0:
        return None
    steady = [step for step in steps if abs(step - usual) < 0.05 * usual]
    return statistics.fmean(steady) if len(steady) > 0.5 * len(steps) else None


def line_at(char: float, given: Line) -> Line:
    """`given`, completed by the standard rate that has this character time."""
    for bits in 10, 11:
        for rate in [given.baud] if given.baud else RATES:
            if (
                abs(bits / rate - char) < 0.03 * char
                and Line(rate, given.parity, given.stopbits).char * rate < bits + 0.5
            ):
                found = given.over(Line(rate))
                # Parity and a second stop bit take equally long, and cannot be told apart here.
                return (
                    found if round(found.char * rate) == bits else given.over(Line(rate, None, 2))
                )
    return given


def timing_of(chunks: Sequence[Chunk], given: Line, resolution: float | None) -> Timing:
    """A host's times are no finer than its adapter, unless each byte has its own, in step."""
    times = [chunk.time for chunk in chunks if chunk.time is not None]
    if not times:
        return Timing(given)
    if all(len(chunk.data) == 1 for chunk in chunks) and (char := character_time(times)):
        line = line_at(char, given)
        if abs(line.char - char) < 0.03 * char:
            return Timing(line, max(resolution or 0, 0.05 * char))
    return Timing(given, max(resolution or 0, USB_PRECISION))
