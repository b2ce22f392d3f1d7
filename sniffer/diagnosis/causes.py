"""Ranking the causes of an unreadable bus by the patterns in its bytes.

The thresholds come from sending Modbus traffic through a software UART at wrong settings.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sniffer.modbus.line import RATES, Line

_PREAMBLES = {
    rb"\x55\xff[\x00-\x07]": "BACnet MS/TP",
    rb"\x68(.)\1\x68": "M-Bus, PROFIBUS or IEC 60870-5",
    rb"\xff{4}[\x02\x06\x82\x86]": "HART",
    rb"\x7e\xa0": "DLMS over HDLC",
    rb"\x05\x64[\x05-\xff]": "DNP3",
}


class Cause(NamedTuple):
    score: float
    name: str
    sign: str
    remedy: str


def ranked_causes(sample: Sequence[bytes], line: Line) -> list[Cause]:
    data = b"".join(sample) or b"\0"
    causes = [_too_fast(data, line), _too_slow(line), _inverted(data), _other(data), _PARITY]
    causes += _floating(data)
    return sorted(causes, key=lambda cause: -cause.score)


def _share(data: bytes, wanted: Sequence[int]) -> float:
    return 1 - len(data.translate(None, bytes(wanted))) / len(data)


def _made_of_runs(length: int) -> list[int]:
    """The bytes in which no level, from the start bit on, is shorter than `length` bits."""
    pattern = re.compile(f"(?:0{{{length},}}|1{{{length},}})+?(?:0*|1*)")
    return [byte for byte in range(256) if pattern.fullmatch("0" + f"{byte:08b}"[::-1])]


def _try(line: Line, factors: Sequence[float]) -> str:
    rates = [rate for factor in factors for rate in RATES if rate == (line.baud or 0) * factor]
    return f"Try --baud {' or '.join(map(str, rates))}, or auto." if rates else "Try --baud auto."


def _too_fast(data: bytes, line: Line) -> Cause:
    name, stretched = "the bus is slower than the rate set here", _share(data, _made_of_runs(2))
    if stretched > 0.9:
        factors = (
            (1 / 4, 1 / 6, 1 / 8, 1 / 12)
            if _share(data, _made_of_runs(3)) > 0.9
            else (1 / 2, 1 / 3)
        )
        sign = f"{stretched:.0%} of the bytes are made of long runs of equal bits"
        return Cause(0.9, name, sign, _try(line, factors))
    if len(data) > 500 and (kinds := len(set(data))) < 100:
        return Cause(0.55, name, f"only {kinds} byte values occur", _try(line, (2 / 3, 3 / 4)))
    return Cause(0.1, name, "unlikely, since single bits occur in the bytes", _try(line, ()))


def _too_slow(line: Line) -> Cause:
    name = "the bus is faster than the rate set here"
    sign = "it leaves no clear pattern, and is a common mistake"
    return Cause(0.5, name, sign, _try(line, (2, 4, 6, 12)))


def _inverted(data: bytes) -> Cause:
    ones = int.from_bytes(data).bit_count() / (8 * len(data))
    odd = _share(data, range(1, 256, 2))
    score = 0.8 if ones > 0.55 and odd > 0.62 else 0.45 if ones > 0.52 else 0.2
    sign = f"{ones:.0%} of the bits are ones; Modbus has about 35%, and about 60% when inverted"
    return Cause(score, "A and B are swapped", sign, "Swap A and B at this adapter.")


def _other(data: bytes) -> Cause:
    name, remedy = "it is not Modbus RTU", "Check which protocol the devices are set to."
    if (text := _share(data, [9, 10, 13, *range(32, 127)])) > 0.95:
        return Cause(0.95, name, f"{text:.0%} of the bytes are text", remedy)
    for preamble, protocol in _PREAMBLES.items():
        if len(re.findall(preamble, data, re.DOTALL)) >= max(3, len(data) / 200):
            return Cause(0.92, name, f"the frames start as {protocol} does", remedy)
    return Cause(0.25, name, "possible, though no other protocol shows", remedy)


def _floating(data: bytes) -> list[Cause]:
    name = "the line is floating, shorted or not connected"
    remedy = "Check that A, B and ground are connected, and add bias."
    if (idle := _share(data, (0x00, 0xFF))) > 0.95:
        return [
            Cause(
                0.85 if data.count(0) == len(data) else 0.91,
                name,
                f"{idle:.0%} of the bytes are 00 or ff",
                remedy,
            )
        ]
    triples = {data[at : at + 3] for at in range(len(data) - 2)}
    if len(data) > 500 and len(triples) > 0.97 * len(data):
        return [Cause(0.6, name, "nothing repeats, though a master's polls would", remedy)]
    return []


_PARITY = Cause(
    0.4,
    "the parity is wrong",
    "possible: expecting a parity bit that is not there garbles all but a frame's first byte",
    "Try the other settings of --parity.",
)
