"""One small rule a finding.

A rule is given the codes that are already raised for its bus and its unit. The tables below put
causes before their symptoms, so that a rule can keep quiet about what is already explained.
"""

from collections.abc import Iterator
from dataclasses import replace

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.finding import THIN, Finding
from sniffer.diagnosis.rules import answers, manual, master, timing, unreadable, wire

_BUS_RULES = (
    unreadable.no_traffic,
    unreadable.unreadable_bus,
    master.echo,
    master.two_masters,
    wire.line_noise,
    wire.stray_bytes,
    wire.line_errors,
    master.no_requests,
    master.no_replies,
    timing.master_timing,
    unreadable.other_protocol,
    unreadable.cut_off,
    unreadable.disconnected,
)
_UNIT_RULES = (
    answers.settings_changed,
    wire.swapped_crc,
    answers.duplicate_address,
    wire.truncated_replies,
    wire.corrupt_replies,
    manual.device_limit,
    manual.device_fault,
    manual.exceptions,
    answers.late_reply,
    answers.silent_device,
    answers.intermittent_device,
    timing.unit_timing,
    manual.out_of_range,
    manual.suggestion,
)
_THIN_EVIDENCE = "This is a short capture: a longer one would show whether it keeps happening."
_SHORT_CAPTURE = 30  # frames


def findings_of(bus: Bus) -> Iterator[Finding]:
    found: set[str] = set()
    for bus_rule in _BUS_RULES:
        if finding := bus_rule(bus, found):
            finding.title += f" (on {bus.gateway})" if bus.gateway else ""
            yield _raised(finding, bus, found)
        if found & {"no-traffic", "unreadable-bus"}:
            return
    for number, unit in sorted(bus.units.items()):
        own = set(found)
        for unit_rule in _UNIT_RULES:
            if finding := unit_rule(unit, bus, own):
                yield replace(_raised(finding, bus, own), unit_id=number)


def _raised(finding: Finding, bus: Bus, found: set[str]) -> Finding:
    finding.gateway = bus.gateway
    if finding.severity == "rare":
        return replace(finding, code="rare", severity="info", title=f"Rarely: {finding.title}")
    found.add(finding.code)
    if finding.severity != "info" and 0 < finding.count < THIN and 0 < bus.frames < _SHORT_CAPTURE:
        finding.details = [*finding.details, _THIN_EVIDENCE]
    return finding
