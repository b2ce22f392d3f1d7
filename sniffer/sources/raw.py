"""A raw dump: the bytes of the line, with no times."""

from sniffer.modbus.events import Chunk
from sniffer.modbus.line import Timing
from sniffer.sources.source import Options, Source
from sniffer.sources.stream import Stream

_BLOCK = 8192


def read(stream: Stream, options: Options) -> Source:
    batches = ([Chunk(block)] for block in stream.blocks(_BLOCK))
    return Source(stream.name, "a raw dump", Timing(options.line, ends_are_hints=False), batches)
