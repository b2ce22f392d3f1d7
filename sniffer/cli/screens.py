"""Opening the interface, for `watch`, `view` and `demo`."""

import sys
from collections.abc import Callable, Sequence

from dissectors.errors import InputError
from sniffer.cli.console import Interruption, on_terminal, say
from sniffer.cli.logs import Tell
from sniffer.cli.options import Given
from sniffer.filters import parse_filter
from sniffer.pipeline import Pipeline
from sniffer.sources.source import Source


def wants_tui(given: Given) -> bool:
    return given.output == "tui" or (given.output is None and on_terminal() and not given.verbose)


def show(open_source: Callable[[Tell, Interruption], Source], given: Given, inputs: Sequence[str] = ()) -> None:
    if not sys.stdout.isatty():
        raise InputError("the interface needs a terminal; use `rtuscope decode` or --format text")
    parse_filter(given.terms)
    target, interruption = given.target(inputs), Interruption()
    from sniffer.tui.app import Scope
    from sniffer.tui.feed import Feed

    feed: Feed | None = None
    early: list[str] = []

    def tell(text: str) -> None:
        if feed:
            feed.messages.append(text)
        else:
            early.append(text)
            say(text)

    source = interruption.stops(open_source(tell, interruption))
    feed = Feed(Pipeline(source, given.site, target, tell))
    feed.messages.extend(early[-1:])
    try:
        Scope(feed, given.terms, interruption).run()
    finally:
        feed.close()
