"""Timing whole processes."""

import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

RTUSCOPE = str(Path(sys.executable).with_name("rtuscope"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float


# A child's peak memory starts at its parent's, so a small process stands in between.
_TIMER = """
import os, sys, time
began = time.perf_counter()
silence = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=silence)
_, status, usage = os.wait4(child, 0)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - began, usage.ru_maxrss)
"""


def once(*command):
    said = subprocess.check_output([sys.executable, "-S", "-c", _TIMER, *map(str, command)])
    status, seconds, kibibytes = map(float, said.split())
    if status not in (0, 1):
        raise RuntimeError(f"{command} ended with {status}")
    return Cost(seconds, kibibytes * 1024 / 1e6)


def medians(commands, runs):
    """The commands take turns, so that a busy moment of the machine hits them alike."""
    rounds = [[once(*command) for command in commands.values()] for _ in range(runs)]
    costs = zip(*rounds, strict=True)
    return {
        name: Cost(*map(statistics.median, zip(*each, strict=True)))
        for name, each in zip(commands, costs, strict=True)
    }


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
