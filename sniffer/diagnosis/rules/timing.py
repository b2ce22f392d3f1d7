"""Breaches of the 1.5 and 3.5 character rules. Only a source with exact times has these notes."""

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.finding import Finding, duration, out_of, warning_unless_rare
from sniffer.diagnosis.tally import Tallies
from sniffer.diagnosis.unit import Unit


def master_timing(bus: Bus, found: set[str]) -> Finding | None:
    if found & {"two-masters", "echo"} and "gap" not in bus.timing_faults:
        return None
    return _finding("The master", bus.timing_faults, bus.requests, "request", bus)


def unit_timing(unit: Unit, bus: Bus, found: set[str]) -> Finding | None:
    if found & {"two-masters", "late-reply", "duplicate-address"} and "gap" not in unit.timing:
        return None
    # The next frame's first byte now and then completes a truncated one, across a long pause.
    if 10 * unit.timing.all.count <= unit.truncated.count:
        return None
    return _finding(f"Unit {unit.name}", unit.timing, unit.replies, "reply", bus)


def _finding(sender: str, faults: Tallies[str], among: int, noun: str, bus: Bus) -> Finding | None:
    if not faults:
        return None
    t15, t35 = (duration(1000 * limit) for limit in (bus.timing.line.t15, bus.timing.line.t35))
    deeds = {
        "gap": f"pauses for more than 1.5 characters ({t15}) inside",
        "short-silence": f"leaves less than 3.5 characters ({t35}) of silence before",
    }
    remedies = {
        "gap": "A strict receiver drops a frame with a pause in it: the sender should hand each "
        "frame to its UART in one piece.",
        "short-silence": "A strict receiver takes two such frames for one, and the last sender may "
        f"still be driving the line: set a delay of at least {t35} before sending.",
    }
    ranked = faults.ranked()
    said = ", and ".join(
        f"{deeds[code]} {out_of(tally.count, among, noun)}" for code, tally in ranked
    )
    return Finding(
        "timing",
        warning_unless_rare(faults.all.count, among),
        f"{sender} {said}",
        faults.all.records,
        " ".join(remedies[code] for code, _ in ranked),
        count=faults.all.count,
    )
