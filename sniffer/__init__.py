"""rtuscope, a passive Modbus RTU analyzer. The names below are its whole public API."""

from dissectors.errors import InputError
from dissectors.value import Value
from sniffer.api import listen, read
from sniffer.modbus.events import Note, Record, Refusal

__all__ = ["InputError", "Note", "Record", "Refusal", "Value", "listen", "read"]
