"""Faults in whether, when and how often a unit answers."""

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.finding import THIN, Finding, duration, out_of, severity_of, some
from sniffer.diagnosis.tally import Tally, total
from sniffer.diagnosis.unit import Change, Unit


def unanswered(unit: Unit) -> Tally:
    return unit.timeouts if unit.replies else total([unit.timeouts, unit.interrupted])


def change_of(unit: Unit, bus: Bus) -> Change | None:
    """The new link settings that this unit has not answered since."""
    if unit.change:
        return unit.change
    change = bus.change
    if change and unit.device and change.device in (None, unit.device.name):
        return change if unit.last_reply < change.n else None
    return None


def settings_changed(unit: Unit, bus: Bus, _found: set[str]) -> Finding | None:
    change = change_of(unit, bus)
    if change is None:
        return None
    missed = [n for n in total([unanswered(unit), unit.garbled]).records if n > change.n]
    if not missed:
        return None
    return Finding(
        "settings-changed",
        "error",
        f"Unit {unit.name} was {change.text} at record {change.n} and has been silent since",
        [change.n, *missed],
        "The master still uses the old settings. Give it the new ones, or connect to the device "
        "with the new settings and write the old ones back.",
        count=max(unit.streak, len(missed)),
    )


def duplicate_address(unit: Unit, _bus: Bus, found: set[str]) -> Finding | None:
    twice = unit.duplicates
    if not twice or "echo" in found:
        return None
    return Finding(
        "duplicate-address",
        severity_of(twice.count + unit.corrupt.count, unit.requests),
        f"Two devices answer as unit {unit.name}: "
        f"two replies to {out_of(twice.count, unit.requests, 'request')}",
        twice.records,
        "Unplug the device that should have this address. If replies go on, the one that sends "
        "them needs another address. Look first at anything new, which may have its factory one.",
        [f"{some(unit.corrupt.count, 'reply')} failed the CRC, as when both send at once."]
        if unit.corrupt
        else [],
        twice.count,
    )


def late_reply(unit: Unit, bus: Bus, found: set[str]) -> Finding | None:
    if not unit.late or (
        "two-masters" in found and unit.late.count <= max(unit.interrupted.count, 1)
    ):
        return None
    late = total([unit.late, unit.interrupted])
    details, limit = [], "well above its slowest reply"
    allowed = 1000 * ((unit.device and unit.device.reply_time) or 0)
    if unit.late_by:
        slowest = unit.late_by.most
        details.append(
            f"Its late replies took up to {duration(slowest)}; "
            f"the master moves on after about {duration(bus.patience.quantile(0.5))}."
        )
        limit = f"to at least {duration(max(round(1.5 * slowest + 5, -1), allowed))}"
    if allowed:
        details.append(f"Its manual allows it {duration(allowed)}.")
    return Finding(
        "late-reply",
        severity_of(late.count, unit.requests),
        f"Unit {unit.name} answers after the master has given up: "
        f"{out_of(late.count, unit.requests, 'request')}",
        unit.late.records,
        f"Raise the master's timeout {limit}, or ask for fewer registers at a time. "
        "A late reply can collide with the next transaction, or be taken for its answer.",
        details,
        late.count,
    )


def silent_device(unit: Unit, bus: Bus, found: set[str]) -> Finding | None:
    missed = unanswered(unit)
    causes = {"no-replies", "settings-changed", "swapped-crc", "corrupt-replies"}
    if unit.heard or not missed or found & causes:
        return None
    if unit.requests == 1 and bus.crc_errors >= THIN:  # damage can make up one frame by chance
        return None
    asked = (
        unit.requests if missed.count + unit.garbled.count + 1 >= unit.requests else missed.count
    )
    line = f" This device takes {unit.device.line}." if unit.device and unit.device.line else ""
    return Finding(
        "silent-device",
        "error" if missed.count >= THIN else "warning",
        f"Unit {unit.name} never answers ({some(asked, 'request')}), while others do",
        missed.records,
        "Check its power, its address, its rate and parity, and that its A and B are not swapped."
        f"{line} If nothing is meant to be there, take it out of the master's poll list: "
        "each try costs a timeout.",
        count=asked,
    )


def intermittent_device(unit: Unit, bus: Bus, found: set[str]) -> Finding | None:
    missed = unit.timeouts.count - (unit.retried if "echo" in found else 0)
    if missed <= 0 or not unit.heard or "settings-changed" in found:
        return None
    has_stopped = unit.streak >= THIN
    if not has_stopped and missed <= _explained(unit, bus, found):
        return None
    if has_stopped:
        since = some(unit.streak, "request")
        title = f"stopped answering after record {unit.last_reply}: {since} since"
    else:
        title = f"misses {out_of(missed, unit.requests, 'request')}"
    severity = severity_of(missed, unit.requests)
    if severity == "rare" and unit.longest_streak >= THIN:
        severity = "warning"
    ignored = [poll for poll in unit.polls.values() if poll.requests >= THIN and not poll.replies]
    details = [f"The longest run of misses is {unit.longest_streak}."] * (unit.longest_streak > 1)
    if ignored and not has_stopped:
        details.append(f"It never answers {ignored[0].action}, so it may ignore what it cannot do.")
    return Finding(
        "intermittent-device",
        "error" if has_stopped else severity,
        f"Unit {unit.name} {title}",
        unit.timeouts.records,
        "Check its power supply and terminals, the termination at both ends of the line, and the "
        "common ground. If it is asked straight after another reply, give the master a pause "
        "between requests.",
        details,
        missed,
    )


def _explained(unit: Unit, bus: Bus, found: set[str]) -> float:
    """How many missed requests the faults that are already found would account for."""
    share = 0.0
    if "line-noise" in found:  # what this tap hears whole may reach the unit damaged
        share += 3 * (bus.damage.requests.count + 1) / max(bus.requests, 1)
    if "two-masters" in found:
        share += 3 * sum(other.interrupted.count for other in bus.units.values()) / bus.requests
    expected = share * unit.requests + 3 * unit.late.count + 2 * unit.hurried.count
    return expected + (unit.limits.all.count - unit.refused_by_rule)
