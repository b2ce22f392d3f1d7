"""The diagnosis of a whole capture, which may hold several buses behind gateways."""

from collections.abc import Callable, Sequence

from dissectors.model import Device
from sniffer.diagnosis.bus import Bus
from sniffer.diagnosis.finding import SEVERITIES, Finding
from sniffer.diagnosis.rules import findings_of
from sniffer.diagnosis.unit import Unit
from sniffer.modbus.events import Record
from sniffer.modbus.line import Timing

_MOST_BUSES = 256


class Survey:
    def __init__(self, timing: Timing, device_of: Callable[[Record], Device | None]) -> None:
        self.timing, self._device_of = timing, device_of
        self._buses: dict[str | None, Bus] = {}
        self.records = 0
        self.unsurveyed = 0  # records of the gateways past the limit
        self.first: float | None = None
        self.last: float | None = None

    def add(self, records: Sequence[Record]) -> None:
        buses = self._buses
        for record in records:
            if bus := buses.get(record.gateway) or self._new_bus(record.gateway):
                bus.add(record)
        self.records += len(records)
        if self.first is None:
            self.first = next((record.time for record in records if record.time is not None), None)
        if records and (time := records[-1].time) is not None:
            self.last = time + len(records[-1].data) * self.timing.line.char

    def _new_bus(self, gateway: str | None) -> Bus | None:
        if len(self._buses) == _MOST_BUSES:
            self.unsurveyed += 1
            return None
        bus = self._buses[gateway] = Bus(gateway, self.timing.on(gateway), self._device_of)
        return bus

    @property
    def buses(self) -> list[Bus]:
        heard = [bus for bus in self._buses.values() if bus.size]
        return heard or list(self._buses.values()) or [Bus(None, self.timing, self._device_of)]

    @property
    def units(self) -> list[Unit]:
        return [unit for bus in self.buses for _, unit in sorted(bus.units.items())]

    @property
    def seconds(self) -> float | None:
        return None if self.first is None or self.last is None else max(self.last - self.first, 0)

    def findings(self) -> list[Finding]:
        found = [finding for bus in self.buses for finding in findings_of(bus)]
        return sorted(found, key=lambda finding: SEVERITIES.index(finding.severity))
