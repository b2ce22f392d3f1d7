"""JSON lines: one object a record. docs/output.md lists the keys."""

import re
from collections.abc import Sequence
from functools import lru_cache

import msgspec

from dissectors.value import Value
from sniffer.modbus.events import Record

_encoder = msgspec.json.Encoder()
_VALUE_KEYS = ("table", "register", "name", "raw", "value", "unit", "state", "text")
_C1_CONTROL = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


@lru_cache(maxsize=32768)
def _value(value: Value) -> msgspec.Raw:
    return msgspec.Raw(_encoder.encode({key: getattr(value, key) for key in _VALUE_KEYS}))


def escaped(json: bytes) -> bytes:
    """JSON allows some characters that terminals obey, or that line readers split at."""
    return _C1_CONTROL.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), json)


class JsonLines:
    header = b""

    def format(self, records: Sequence[Record]) -> bytes:
        objects = [
            {
                "n": record.n,
                "time": record.time,
                "hex": record.frame.data.hex(),
                "kind": record.kind,
                "crc": record.crc,
                "unit_id": record.unit_id,
                "function": record.function,
                "register": record.register,
                "count": record.count,
                "request": record.request,
                "latency_ms": record.latency_ms,
                "device": record.device,
                "exception": record.exception,
                "notes": record.notes,
                "values": list(map(_value, record.values)),
                "label": record.label,
                "gateway": record.gateway,
                "info": record.info,
            }
            for record in records
        ]
        return escaped(_encoder.encode_lines(objects))
