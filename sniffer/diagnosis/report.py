"""The diagnosis as plain data: the JSON report, and what the other reports are made from."""

import statistics
from dataclasses import asdict
from typing import Any

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.survey import Survey
from sniffer.diagnosis.tally import Spread
from sniffer.diagnosis.unit import Poll, Unit

Data = dict[str, Any]


def report(survey: Survey, source: str, kind: str) -> Data:
    buses = [bus_summary(bus, survey.seconds) for bus in survey.buses]
    summary: Data = {
        "source": source,
        "kind": kind,
        "start": survey.first,
        "seconds": _rounded(survey.seconds, 3),
        "precision_ms": _rounded(survey.timing.precision, 3, 1000),
        "records": survey.records,
    }
    # Counts add up over several buses. The other figures mean something for one bus only.
    for key, figure in buses[0].items():
        if key in _COUNTS:
            summary[key] = sum(bus[key] for bus in buses)
        else:
            summary[key] = figure if len(buses) == 1 else None
    return {
        "summary": summary | {"buses": buses},
        "units": [unit_summary(unit) for unit in survey.units],
        "findings": [asdict(finding) for finding in survey.findings()],
    }


_COUNTS = (
    "bytes",
    "frames",
    "requests",
    "replies",
    "exceptions",
    "timeouts",
    "crc_errors",
    "junk_bytes",
    "retries",
)


def bus_summary(bus: Bus, seconds: float | None) -> Data:
    units, char = bus.units.values(), bus.timing.line.char
    return {
        "gateway": bus.gateway,
        "line": str(bus.timing.line) if char else None,
        "bytes": bus.size,
        "frames": bus.frames,
        "requests": bus.requests,
        "replies": sum(unit.replies for unit in units),
        "exceptions": sum(unit.exceptions for unit in units),
        "timeouts": sum(unit.timeouts.count for unit in units),
        "crc_errors": bus.crc_errors,
        "junk_bytes": bus.junk_size,
        "retries": bus.retries,
        "most_retries": bus.most_retries,
        "load_percent": round(min(100 * bus.size * char / seconds, 100), 1)
        if seconds and char
        else None,
        "cycle_ms": _rounded(_cycle(bus), 1, 1000),
        "timeout_ms": bus.patience.quantile(0.5) if bus.patience else None,
    }


def _cycle(bus: Bus) -> float | None:
    """The period that most requests have."""
    polls = [poll for unit in bus.units.values() for poll in unit.polls.values()]
    most = max((poll.requests for poll in polls), default=0)
    periods = [poll.period for poll in polls if poll.period and 4 * poll.requests >= most]
    return statistics.median_high(periods) if periods else None


def unit_summary(unit: Unit) -> Data:
    return {
        "unit_id": unit.key[1],
        "gateway": unit.key[0],
        "device": unit.device.name if unit.device else None,
        "label": unit.label,
        "requests": unit.requests,
        "replies": unit.replies,
        "exceptions": unit.exceptions,
        "timeouts": unit.timeouts.count,
        "late": unit.late.count,
        "crc_errors": unit.crc_errors,
        "latency_ms": _latency(unit.latency),
        "polls": list(map(_poll, unit.polls.values())),
        "unlisted_requests": unit.unlisted,
    }


def _latency(spread: Spread) -> Data | None:
    if not spread:
        return None
    return {"median": spread.quantile(0.5), "p95": spread.quantile(0.95), "max": spread.most}


def _poll(poll: Poll) -> Data:
    query = poll.query
    return {
        "function": query.function,
        "register": query.register,
        "count": query.count,
        "action": poll.action,
        "requests": poll.requests,
        "replies": poll.replies,
        "period_ms": _rounded(poll.period, 1, 1000),
    }


def _rounded(number: float | None, digits: int, scale: float = 1) -> float | None:
    return None if number is None else round(number * scale, digits)
