"""Following each unit across frames: which device it is, and what it has shown about itself."""

from functools import lru_cache

from dissectors import registry, rules
from dissectors.model import Device, Register
from dissectors.reading import UNKNOWN, Context, context_of, read
from dissectors.recognition import Recogniser
from dissectors.value import Value
from sniffer.modbus.events import Note, Query, Record, Refusal
from sniffer.modbus.functions import LISTEN_ONLY, RESTART
from sniffer.modbus.pdu import query_of
from sniffer.site import Site, UnitKey, unit_name

_SUGGESTION_TRIES = 20  # replies of an unknown unit to compare with the known devices
_MOST_UNITS = 65536


class Units:
    def __init__(self, site: Site) -> None:
        self.contexts: dict[UnitKey, Context] = dict(site.units)
        self.labels: dict[UnitKey, str] = dict(site.labels)
        self._recogniser = Recogniser(registry.installed().values())
        self._tries: dict[UnitKey, int] = {}
        named = [unit.device for unit in site.units.values() if unit.device]
        self._devices = {device.name: device for device in (*self._recogniser.devices, *named)}

    def device_named(self, name: str | None) -> Device | None:
        return self._devices.get(name or "")

    def annotate(self, record: Record) -> None:
        """Add the device's meaning to a record, and learn from it."""
        if record.unit_id is None:
            return
        key = record.gateway, record.unit_id
        context = self.contexts.get(key) or self._first_sight(key)
        if self.labels:
            record.label = self.labels.get(key)
        try:
            self._dissect(record, key, context)
        except Exception as error:  # a plug-in's bug costs its annotation and nothing else
            if context.device is None:
                record.notes += (Note("dissector-failed", f"a dissector failed: {error!r}"),)
                return
            self._dissect(record, (None, -1), UNKNOWN)
            record.device = context.device.name
            record.notes += (Note("dissector-failed", f"{record.device} failed: {error!r}"),)

    def _first_sight(self, key: UnitKey) -> Context:
        context = UNKNOWN
        if key[0] is not None:
            for alias in (key[0].rpartition(":")[0], key[1]), (None, key[1]):
                if context is UNKNOWN:
                    context = self.contexts.get(alias, UNKNOWN)
                if alias in self.labels:
                    self.labels.setdefault(key, self.labels[alias])
        if len(self.contexts) < _MOST_UNITS:
            self.contexts[key] = context
        return context

    def _dissect(self, record: Record, key: UnitKey, context: Context) -> None:
        device, exchange = context.device, record.exchange
        if device:
            record.device = device.name
        if record.crc == "bad":
            return
        if record.kind == "response":
            if exchange is None or not (span := exchange.query.reads):
                self._other_response(record, key, context)
                return
            if exchange.query.writes:
                context = self._carry_out(record, key, context, exchange.query)
            data = record.frame.body[3:]
            if device is None and (self._recogniser.worth_a_look(span) or self._tries.get(key, 0) < _SUGGESTION_TRIES):
                context = self._recognise(record, key, context, data)
            record.values, after = read(context, span, data)
            if after is not context and exchange.replies == 1:
                self.contexts[key] = after
        elif record.kind == "exception":
            if device and record.exception and record.exception.code in device.exceptions:
                code = record.exception.code
                record.exception = Refusal(code, device.exceptions[code])
        elif exchange:
            query = exchange.query
            if device or query.writes:
                values, notes = _review(context, query)
                record.values = list(values) or ()
                record.notes += notes
            if query.function > 4 and exchange.n == record.n:
                self._command(record, key, context, query)

    def _command(self, record: Record, key: UnitKey, context: Context, query: Query) -> None:
        """Requests that take effect with no reply to confirm them."""
        if query.diagnostic is not None and context.device and context.device.diagnostics:
            meaning = context.device.diagnostics.get(query.diagnostic)
            record.info = f"{meaning} ({query.diagnostic})" if meaning else record.info
        if query.unit == 0:
            for other, theirs in list(self.contexts.items()):
                if other[0] == key[0] and other[1] and _accepts(theirs, query):
                    self._carry_out(record, other, theirs, query)
            self._name_broadcast(record, key, query)
        elif query.diagnostic == LISTEN_ONLY or (
            query.diagnostic == RESTART and context.facts.get("listening")
        ):
            self._carry_out(record, key, context, query)
        if context.facts.get("listening") and record.exchange:
            record.notes += (Note("listen-only", "the unit was told to listen only"),)

    def _name_broadcast(self, record: Record, key: UnitKey, query: Query) -> None:
        """Name a broadcast's registers when only one kind of device here can take it."""
        takers = {
            theirs.device: theirs
            for other, theirs in self.contexts.items()
            if other[0] == key[0] and theirs.device and _accepts(theirs, query)
        }
        if len(takers) == 1 and query.writes and not record.device:
            device = next(iter(takers))
            record.values = list(_review(context_of(device, {}), query)[0]) or ()
            record.device = device.name if device else None

    def _other_response(self, record: Record, key: UnitKey, context: Context) -> None:
        body, exchange = record.frame.body, record.exchange
        if record.function == 17:
            self._report(record, key, context, body[3:])
            return
        if exchange is None:
            return
        query = exchange.query
        if record.function in (5, 6):
            query = query_of(body)  # what the device says it wrote
            record.values = list(_review(context, query)[0]) or ()
        elif query.diagnostic is not None and context.device and context.device.diagnostics:
            meaning = context.device.diagnostics.get(query.diagnostic)
            record.info = f"{meaning} ({query.diagnostic})" if meaning else record.info
        if exchange.replies == 1 and body.startswith(query.answer_starts):
            self._carry_out(record, key, context, query)

    def _carry_out(self, record: Record, key: UnitKey, context: Context, query: Query) -> Context:
        """Do to our picture of the unit what the request did to the unit."""
        device, values = context.device, []
        if query.diagnostic in (LISTEN_ONLY, RESTART):
            context = context.knowing({"listening": query.diagnostic == LISTEN_ONLY or None})
        if device and query.writes:
            values, context = read(context, query.writes, query.written)
            context = context.knowing(_link_changes(device, values))
        if device and _applies(device, query, values):
            address = context.facts.get("new address")
            context = context.knowing(dict.fromkeys(("new address", "new rate", "new format")))
            if address is not None and int(address) not in (key[1], 0):
                self._move(record, key, (key[0], int(address)), context)
                context = context if device.keeps_old_address else UNKNOWN
        if key[1] >= 0:
            self.contexts[key] = context
        return context

    def _move(self, record: Record, old: UnitKey, new: UnitKey, context: Context) -> None:
        self.contexts[new] = context
        if old in self.labels:
            self.labels[new] = self.labels.pop(old)
        record.notes += (Note("moved", f"unit {old[1]} is now unit {new[1]}"),)

    def _report(self, record: Record, key: UnitKey, context: Context, data: bytes) -> None:
        for device in [context.device] if context.device else self._recogniser.devices:
            if found := device.report and device.report(data):
                record.info, facts = found
                self.contexts[key] = self._bind(record, context, device).knowing(facts)
                return

    def _recognise(self, record: Record, key: UnitKey, context: Context, data: bytes) -> Context:
        span = record.exchange.query.reads if record.exchange else None
        if span is None or key[1] < 0:
            return context
        if device := self._recogniser.identified(span, data):
            self.contexts[key] = context = self._bind(record, context, device)
        elif (tries := self._tries.get(key, 0)) < _SUGGESTION_TRIES:
            device = self._recogniser.resembled(key[1], span, data)
            self._tries[key] = _SUGGESTION_TRIES if device else tries + 1
            if device:
                option = f"--device {unit_name(key)}={device.name}"
                record.notes += (Note("suggestion", f"could be a {device.title}; if so, use {option}"),)
        return context

    @staticmethod
    def _bind(record: Record, context: Context, device: Device) -> Context:
        if context.device is device:
            return context
        record.device = device.name
        record.notes += (Note("recognised", f"recognised as a {device.title}"),)
        return context_of(device, context.facts)


@lru_cache(maxsize=1024)
def _review(context: Context, query: Query) -> tuple[tuple[Value, ...], tuple[Note, ...]]:
    """The values that a request writes, and what the device's manual says about it."""
    device = context.device
    values = read(context, query.writes, query.written)[0] if query.writes else []
    if device is None:
        return tuple(values), ()
    objections = list(rules.against_function(device, query.function, query.diagnostic))
    if not objections and query.reads:
        objections += rules.against_read(device, query.reads)
    if not objections and query.writes:
        objections += rules.against_write(device, query.writes, len(query.written), values)
    if not objections and device.forbids and (why := device.forbids(query.function, context.facts)):
        objections.append(why)
    if objections:
        return tuple(values), tuple(Note("device-limit", why) for why in objections)
    changes = {**context.facts, **_link_changes(device, values)}
    said = [
        f"address {changes[key]:g}" if key == "new address" else changes[key]
        for key in ("new address", "new rate", "new format")
        if key in changes and changes[key] != query.unit
    ]
    if said and _applies(device, query, values):
        return tuple(values), (Note("settings", f"set to {' and '.join(said)}"),)
    return tuple(values), ()


def _accepts(context: Context, query: Query) -> bool:
    return not any(note.code == "device-limit" for note in _review(context, query)[1])


def _link_changes(device: Device, values: list[Value]) -> dict[str, object]:
    registers: list[tuple[Register | None, Value]] = [
        (device.index.get((value.table, value.register)), value) for value in values
    ]
    return {
        f"new {register.link}": value.raw if register.link == "address" else value.text or str(value.raw)
        for register, value in registers
        if register and register.link and value.state == "ok"
    }


def _applies(device: Device, query: Query, values: list[Value]) -> bool:
    """Whether this request makes new link settings take effect."""
    if device.applies_on_restart:
        return query.diagnostic == RESTART
    if device.applies_on_write:
        return any(value.register in device.applies_on_write and value.raw == 1 for value in values)
    return bool(values)
