"""Telling from a reply which device sent it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from dissectors.model import Device
from dissectors.reading import Span, context_of, read
from dissectors.value import Table, Value


class Recogniser:
    def __init__(self, devices: Iterable[Device]) -> None:
        self.devices = list(devices)
        self._markers: list[tuple[Table, int, Device]] = [
            (table, register.address, device)
            for device in self.devices
            for table, registers in device.tables.items()
            for register in registers
            if register.identifies
        ]
        self.worth_a_look = lru_cache(maxsize=1024)(self._marked)

    def _marked(self, span: Span) -> list[Device]:
        """The devices that have an ID register within `span`."""
        return [
            device
            for table, address, device in self._markers
            if table == span.table and address in span.addresses
        ]

    def identified(self, span: Span, data: bytes) -> Device | None:
        """The device whose ID is in a reply that makes sense for that device throughout."""
        for device in self.worth_a_look(span):
            for value in _valid_values(device, span, data):
                register = device.index.get((span.table, value.register))
                if register and value.state == "ok" and value.raw in register.identifies:
                    return device
        return None

    def resembled(self, unit: int, span: Span, data: bytes) -> Device | None:
        for device in self.devices:
            if device.resembles and (span.table, span.start) in device.index:
                values = _valid_values(device, span, data)
                mapped = values and all(
                    value.state not in ("unmapped", "partial") for value in values
                )
                if mapped and device.resembles(unit, values):
                    return device
        return None

    def __deepcopy__(self, _memo: object) -> "Recogniser":
        return self


def _valid_values(device: Device, span: Span, data: bytes) -> Sequence[Value]:
    if span.length > (device.most_read or span.length):
        return ()
    values, _ = read(context_of(device, {}), span, data)
    return () if any(value.state == "invalid" for value in values) else values
