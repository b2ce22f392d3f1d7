"""The files that are measured."""

import random
import struct

from tests.benchmarks.measuring import RTUSCOPE, once
from tests.support.wire import hex_log, seal

DEVICES = [f"--device={unit}=spr-100p" for unit in range(16, 20)]


def polls(frames, repeating=True):
    """Times and frames: eight units, ten registers each, and no reply like another."""
    rng = random.Random(7)
    for turn in range(frames // 2):
        unit, time = 16 + turn % 8, 1.8e9 + turn / 20
        # 65,000 addresses, 8 units and 3 counts: no request comes twice in 1.5 million.
        start, count = (0, 10) if repeating else (turn // 8 % 65000, 10 - turn // 520000)
        values = [*(rng.randint(0, 200) for _ in range(count - 2)), 0, 0]
        yield time, seal(struct.pack(">BBHH", unit, 4, start, count))
        yield time + 0.03, seal(struct.pack(f">BBB{count}H", unit, 4, 2 * count, *values))


def write_log(path, timed_reads):
    path.write_text(hex_log(timed_reads))
    return path


def write_raw(path, data):
    path.write_bytes(data)
    return path


def write_capture(path, frames):
    log = write_log(path.with_suffix(".log"), polls(frames))
    once(RTUSCOPE, "decode", log, "--baud", 19200, "-w", path)
    return path
