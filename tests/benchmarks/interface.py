"""The interface, as a process on a pseudo-terminal of 200×50."""

import os
import re
import statistics
import subprocess
import termios
import threading
import time
from contextlib import contextmanager, suppress

import sniffer
from tests.benchmarks.inputs import DEVICES, polls, write_capture
from tests.benchmarks.measuring import RTUSCOPE, cpu_seconds, peak_megabytes
from tests.support.ports import Listener, Wire

_ESCAPES = re.compile(rb"\x1b\[[0-9;?]*[a-zA-Z]")


class Terminal:
    def __init__(self, *arguments):
        self._ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (50, 200))
        self._drawn, self._changed = b"", threading.Condition()
        self.began = time.perf_counter()
        environment = {**os.environ, "TERM": "xterm-256color"}
        self.process = subprocess.Popen(
            [RTUSCOPE, *map(str, arguments)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=environment,
        )
        os.close(theirs)
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self._ours, 1 << 16):
                with self._changed:
                    self._drawn = self._drawn[-50_000:] + _ESCAPES.sub(b"", data)
                    self._changed.notify()

    def wait_for(self, text, since):
        with self._changed:
            if not self._changed.wait_for(lambda: text.encode() in self._drawn, 120):
                raise RuntimeError(f"{text!r} was never drawn")
        return time.perf_counter() - since

    def press(self, key):
        with self._changed:
            self._drawn = b""
        os.write(self._ours, key.encode())
        return time.perf_counter()


@contextmanager
def terminal(*arguments):
    opened = Terminal(*arguments)
    try:
        yield opened
        opened.press("q")
        opened.process.wait(30)
    finally:
        opened.process.kill()


def _key_times(screen, first):
    """From each press of Down to the drawing of the next record's details."""
    times = []
    for n in range(first, first + 60):
        times.append(1000 * screen.wait_for(f"Record {n} ", screen.press("\x1b[B")))
        time.sleep(0.1)
    return f"median {statistics.median(times):.0f} ms, 95% {sorted(times)[56]:.0f} ms"


def large_file(folder):
    capture = write_capture(folder / "million.pcapng", 1_000_000)
    with terminal("view", capture, *DEVICES) as screen:
        yield "first screen of a million frames", f"{screen.wait_for('RTD 1=', screen.began):.2f} s"
        yield "a key while loading", _key_times(screen, 2)
        yield "loaded", f"{screen.wait_for('1,000,000 rec', screen.began):.0f} s"
        yield "a key once loaded", _key_times(screen, 62)
        yield "peak memory", f"{peak_megabytes(screen.process.pid):.0f} MB"


def _saturate(wire, pid, seconds=15, baud=115200):
    """Frames back to back, handed over every 4 ms. Gives the bytes and the share of a core."""
    sent, held, busy_until = b"", b"", 0.0
    began, used = time.perf_counter(), cpu_seconds(pid)
    for _, frame in polls(10**6):
        held, busy_until = held + frame, busy_until + len(frame) * 10 / baud + 0.00175
        if (wait := began + busy_until - time.perf_counter()) > 0.004:
            time.sleep(wait)
            wire.send(held, gap=0)
            sent, held = sent + held, b""
        if busy_until > seconds:
            break
    share = (cpu_seconds(pid) - used) / (time.perf_counter() - began)
    time.sleep(0.5)
    return sent, share


def _verdict(sent, share, capture):
    kept = b"".join(record.data for record in sniffer.read(capture))
    return f"{share:.0%} of a core, {'every byte kept' if kept == sent else 'BYTES LOST'}"


def saturated_bus(folder):
    with Wire(folder) as wire:
        capture = folder / "live.pcapng"
        options = "watch", wire.path, "--baud=115200", *DEVICES, "-w", capture, "--force"
        with terminal(*options) as screen:
            screen.wait_for("No traffic yet", screen.began)
            result = _saturate(wire, screen.process.pid)
        yield "saturated 115200 bit/s, interface", _verdict(*result, capture)
        with Listener(folder, *options) as listener:
            result = _saturate(wire, listener.process.pid)
        yield "saturated 115200 bit/s, text log", _verdict(*result, capture)
