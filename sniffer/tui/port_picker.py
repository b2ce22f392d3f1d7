"""Choosing a port, when `watch` was given none."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import OptionList, Static

from sniffer.outputs.reference import aligned


class PortPicker(App[str]):
    ENABLE_COMMAND_PALETTE = False
    CSS = "Static { padding: 1 } OptionList { height: 1fr }"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,ctrl+c", "quit")]

    def __init__(self, ports: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._ports = ports

    def compose(self) -> ComposeResult:
        yield Static("Which port is on the bus? Enter listens to it; Escape leaves.")
        yield OptionList(*map(Text, aligned(self._ports)))

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.exit(self._ports[event.option_index][0])
