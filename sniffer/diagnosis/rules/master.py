"""Faults in who is heard on the bus: the master twice, two masters, or one side only."""

from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.finding import Finding, out_of, severity_of, some
from sniffer.diagnosis.rules.answers import change_of, unanswered
from sniffer.diagnosis.tally import total


def echo(bus: Bus, _found: set[str]) -> Finding | None:
    doubled = bus.echoes
    sent = bus.requests - bus.repeats.count
    # With no times, only this tells an echo from a retry: it happens to requests that get replies.
    is_answered = 2 * sum(unit.heard for unit in bus.units.values()) > sent
    if is_answered and bus.repeats.count + doubled.count >= max(2, 0.9 * sent):
        doubled = total([doubled, bus.repeats])
    if doubled.count < 0.1 * sent or not doubled:
        return None
    return Finding(
        "echo",
        "warning",
        f"Requests appear twice: {out_of(doubled.count, sent, 'request')}",
        doubled.records,
        "An adapter or repeater hears its own transmitter and passes that on. Turn its echo off, "
        "or tie its receiver enable (/RE) to its driver enable (DE). If that is the master's "
        "adapter, the master may take the echo for the reply.",
        count=doubled.count,
    )


def two_masters(bus: Bus, found: set[str]) -> Finding | None:
    units = [unit for unit in bus.units.values() if unit.replies]
    cut = total(unit.interrupted for unit in units)
    # A host that stalls now and then makes a few timeouts look short.
    slow = sum(unit.late.count + unit.timeouts.count for unit in units)
    if 2 * cut.count <= slow or not cut or ("echo" in found and cut.count < 0.1 * bus.requests):
        return None
    return Finding(
        "two-masters",
        severity_of(cut.count, bus.requests),
        f"New requests interrupt open transactions: {out_of(cut.count, bus.requests, 'request')}",
        cut.records,
        "A request came sooner than any timeout, so a second master is probably polling: look for "
        "an HMI, a logger, a gateway or a laptop, or for two threads that share one port. Leave "
        "one master, or put both behind a gateway that queues their requests.",
        count=cut.count,
    )


def no_requests(bus: Bus, _found: set[str]) -> Finding | None:
    orphans = bus.orphans
    if orphans.count < 2 or orphans.count < 4 * (bus.requests + bus.damage.requests.count):
        return None
    return Finding(
        "no-requests",
        "error",
        f"Only replies are heard: {some(orphans.count, 'reply')} with no request",
        orphans.records,
        "The devices are being polled, but this tap does not hear the master. On a four-wire bus "
        "or RS-232, listen to the master's pair as well. If this is the master's own port or log, "
        "it shows only what was received.",
        count=orphans.count,
    )


def no_replies(bus: Bus, _found: set[str]) -> Finding | None:
    units = bus.units.values()
    if any(unit.heard for unit in units):
        return None
    # These have a cause of their own.
    silent = [u for u in units if unanswered(u) and not (u.swapped or change_of(u, bus))]
    if not silent:
        return None
    missed = total(map(unanswered, silent))
    names = ", ".join(unit.name for unit in silent[:8]) + ", …" * (len(silent) > 8)
    return Finding(
        "no-replies",
        "error",
        f"Only requests are heard: no reply from unit {names} to {some(missed.count, 'request')}",
        missed.records,
        "If the master times out too, check the devices' power, address, rate and parity, and try "
        "A and B the other way round. If the master gets its data, this tap misses the replies: "
        "on a four-wire bus, listen to the devices' pair as well.",
        count=missed.count,
    )
