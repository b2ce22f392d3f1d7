"""Modbus TCP: messages behind a header that gives their length."""

import re

from sniffer.modbus.events import Chunk, Frame

HEADER = 6
# Any transaction number, protocol 0, a length of 2 to 254, any unit, a function.
_START = re.compile(rb"..\x00\x00\x00[\x02-\xfe].[^\x00]", re.DOTALL)


def is_messages(data: bytes) -> bool:
    """Whether `data` is exactly one or more whole messages."""
    at = 0
    while _START.match(data, at):
        at += HEADER + data[at + 5]
    return at == len(data) > 0


def starts_message(data: bytes) -> bool:
    return _START.match(data) is not None


class Splitter:
    """Cuts one direction of one connection into messages."""

    def __init__(self) -> None:
        self._held = Chunk(b"")

    def feed(self, chunk: Chunk) -> list[Frame]:
        # A chunk that is whole by itself shows that what is held will never be completed.
        frames = self.finish() if self._held.data and is_messages(chunk.data) else []
        time = self._held.time if self._held.data else chunk.time
        data, at = self._held.data + chunk.data, 0
        while len(data) - at >= HEADER + 2:
            match = _START.search(data, at)
            if match and match.start() == at:
                stop = at + HEADER + data[at + 5]
                if stop > len(data):
                    break
                frames.append(Frame(data[at:stop], time, "ok", (), chunk.side, chunk.link, "tcp"))
            else:
                stop = match.start() if match else len(data)
                frames.append(Frame(data[at:stop], time, "junk", (), chunk.side, chunk.link, "tcp"))
            at, time = stop, chunk.time
        self._held = Chunk(data[at:], time, chunk.side, chunk.link)
        return frames + self.finish() if chunk.closes else frames

    def finish(self) -> list[Frame]:
        held, self._held = self._held, Chunk(b"")
        if not held.data:
            return []
        return [Frame(held.data, held.time, "junk", (), held.side, held.link, "tcp")]
