"""What registers mean on each device. The names below are the API for Python dissectors."""

from dissectors.layouts import F32, S16, U16, number, text
from dissectors.model import Bits, Device, Facts, Register, Setting, Value

__all__ = [
    "F32",
    "S16",
    "U16",
    "Bits",
    "Device",
    "Facts",
    "Register",
    "Setting",
    "Value",
    "number",
    "text",
]
