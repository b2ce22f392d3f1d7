"""When there is little or no Modbus to judge, and what a capture has besides."""

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.causes import ranked_causes
from sniffer.diagnosis.finding import Finding, some
from sniffer.diagnosis.tally import total

_JUNK_FOR_EACH_REQUEST = 300  # bytes; one garbled reply cannot be longer


def no_traffic(bus: Bus, _found: set[str]) -> Finding | None:
    if bus.size:
        return None
    return Finding(
        "no-traffic",
        "error",
        "Nothing was heard: not a single byte",
        [],
        "A wrong rate would still give bytes. Check that the master is polling, that A, B and "
        "ground reach this adapter, and that this is the right port (`rtuscope ports`). If polls "
        "are rare, listen for longer.",
    )


def unreadable_bus(bus: Bus, _found: set[str]) -> Finding | None:
    damage = bus.damage
    junk = damage.burst_size + damage.strays.all.count
    if not bus.frames:
        junk = bus.junk_size
    # Garbage that repeats has good CRCs by chance, but hardly ever a sensible request among them.
    polls = [poll for unit in bus.units.values() for poll in unit.polls.values()]
    sensible = sum(poll.requests for poll in polls if poll.query.count and not poll.query.notes)
    is_mostly_junk = 2 * junk > bus.size and sensible * _JUNK_FOR_EACH_REQUEST <= junk
    if not is_mostly_junk and (bus.public_frames or not bus.frames or 10 * junk <= bus.size):
        return None
    causes = ranked_causes(damage.sample, bus.timing.line)
    held = [record.n for record in bus.held]
    return Finding(
        "unreadable-bus",
        "error",
        f"{some(bus.size, 'byte')} but {some(bus.frames, 'intact frame')}; "
        f"most likely {causes[0].name}",
        total([damage.bursts.all, damage.strays.all]).records or held[:5],
        " Failing that: ".join(cause.remedy for cause in causes[:2]),
        [f"{place}. {cause.name}: {cause.sign}." for place, cause in enumerate(causes, 1)],
        bus.size,
    )


def other_protocol(bus: Bus, _found: set[str]) -> Finding | None:
    patterned = bus.damage.patterned()
    if not patterned:
        return None
    (first, size), bursts = patterned[0][0], total(tally for _, tally in patterned)
    return Finding(
        "other-protocol",
        "info",
        f"{some(bursts.count, 'burst')} that are not Modbus repeat one pattern: "
        f"{size} bytes, starting with {first.hex()}",
        bursts.records,
        "Noise does not repeat itself, so something here may speak another protocol as well. That "
        "does no harm while it keeps out of Modbus transactions.",
        count=bursts.count,
    )


def cut_off(bus: Bus, _found: set[str]) -> Finding | None:
    cut = [record.n for record in bus.held if record.kind != "junk"]
    if not cut:
        return None
    return Finding(
        "cut-off",
        "info",
        "The last frame is incomplete",
        cut,
        "Probably the capture just ended there. If it did not, the sender turned its driver off "
        "too early; a longer capture would tell.",
        count=1,
    )


def disconnected(bus: Bus, _found: set[str]) -> Finding | None:
    gone = bus.disconnections
    if not gone:
        return None
    return Finding(
        "disconnected",
        "info",
        f"The adapter or gateway was lost {some(gone.count, 'time')}; traffic is missing there",
        gone.records,
        "Check its cable and power. Interference on the bus can also reset a USB adapter that has "
        "no isolation.",
        count=gone.count,
    )
