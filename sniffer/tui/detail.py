"""One record in full: its notes, a tree of its fields, and its bytes."""

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Static, Tree
from textual.widgets.tree import TreeNode

from dissectors.model import Device
from sniffer.modbus.events import Record
from sniffer.outputs.fields import Field, fields_of
from sniffer.outputs.words import note_text, time_text
from sniffer.tui.view import WIDE


class Detail(Vertical):
    def __init__(self) -> None:
        super().__init__()
        self.fields = Tree[Field]("")
        self.fields.show_root, self.fields.guide_depth = False, 2
        self.about = Static(id="about")
        self.hex = Static(id="hex")
        self._record: Record | None = None
        self._field: Field | None = None
        self._opened = {"data"}  # keys of the fields that stay expanded from frame to frame

    def compose(self) -> ComposeResult:
        yield self.about
        with Horizontal():
            yield self.fields
            yield VerticalScroll(self.hex, can_focus=False)

    def show(self, record: Record | None, device: Device | None) -> None:
        if record is self._record:
            return
        self._record, self._field = record, None
        self.about.update(_about(record) if record else "")
        self.fields.clear()
        self._grow(self.fields.root, fields_of(record, device) if record else [])
        self._draw_bytes()

    def _grow(self, parent: TreeNode[Field], fields: list[Field]) -> None:
        for field in fields:
            node = parent.add(Text(field.text), field, allow_expand=bool(field.children))
            if field.key in self._opened:
                self._grow(node, field.children)
                node.expand()

    def on_tree_node_expanded(self, event: Tree.NodeExpanded[Field]) -> None:
        if field := event.node.data:
            self._opened.add(field.key)
            if not event.node.children:
                self._grow(event.node, field.children)

    def on_tree_node_collapsed(self, event: Tree.NodeCollapsed[Field]) -> None:
        if field := event.node.data:
            self._opened.discard(field.key)

    def on_tree_node_highlighted(self, event: Tree.NodeHighlighted[Field]) -> None:
        self._field = event.node.data
        self._draw_bytes()

    def on_resize(self) -> None:
        self._draw_bytes()

    def _draw_bytes(self) -> None:
        data, text = self._record.data if self._record else b"", Text(no_wrap=True)
        span = self._field.span if self._field else range(0)
        across = 16 if self.app.size.width >= WIDE else 8
        for start in range(0, len(data), across):
            row = range(start, min(start + across, len(data)))
            text.append(f"{start:02x} ", "dim")
            for at in row:
                text.append(" ", "reverse" if at in span and at - 1 in span and at > start else "")
                text.append(f"{data[at]:02x}", "reverse" if at in span else "")
            if across == 16:
                text.append(" " * (3 * (across - len(row)) + 2))
                for at in row:
                    text.append(
                        chr(data[at]) if 32 <= data[at] < 127 else "·",
                        "reverse" if at in span else "dim",
                    )
            text.append("\n")
        text.rstrip()
        self.hex.update(text)
        if isinstance(pane := self.hex.parent, VerticalScroll):
            pane.scroll_to(y=max(span.start // across - 1, 0), animate=False)


def _about(record: Record) -> Text:
    parts = [f"Record {record.n}", f"{len(record.data)} bytes"]
    if record.time is not None:
        parts.insert(1, time_text(record.time, 3, dated=True))
    if record.request is not None:
        after = "" if record.latency_ms is None else f" after {record.latency_ms:.1f} ms"
        parts.append(f"answers {record.request}{after}")
    return Text("\n").join(
        [Text(" · ".join(parts), "bold"), *(Text(note_text(note)) for note in record.notes)]
    )
