"""Counters that stay small however long a capture is."""

from collections import deque
from collections.abc import Hashable, Iterable
from itertools import accumulate
from typing import TypeVar

K = TypeVar("K", bound=Hashable)
_KEPT = 5


class Tally:
    """How often something happened, and the records of the first and the last few times."""

    __slots__ = ("_first", "_last", "count")

    def __init__(self) -> None:
        self.count = 0
        self._first: list[int] = []
        self._last: deque[int] = deque(maxlen=_KEPT)

    def add(self, n: int) -> None:
        self.count += 1
        (self._first if len(self._first) < _KEPT else self._last).append(n)

    def retract(self, n: int) -> None:
        self.count = max(self.count - 1, 0)
        for kept in self._first, self._last:
            if n in kept:
                kept.remove(n)

    def __len__(self) -> int:
        return self.count

    @property
    def records(self) -> list[int]:
        return sorted({*self._first, *self._last})


def total(tallies: Iterable[Tally]) -> Tally:
    whole, records = Tally(), set[int]()
    for tally in tallies:
        whole.count += tally.count
        records.update(tally.records)
    ordered = sorted(records)
    whole._first = ordered[:_KEPT]
    whole._last.extend(ordered[_KEPT:])
    return whole


class Tallies(dict[K, Tally]):
    """A tally for each of the first kinds seen, and one for all kinds together."""

    MOST = 40

    def __init__(self) -> None:
        self.all = Tally()

    def add(self, kind: K, n: int) -> None:
        self.all.add(n)
        if kind in self:
            self[kind].add(n)
        elif len(self) < self.MOST:
            self[kind] = Tally()
            self[kind].add(n)

    def ranked(self) -> list[tuple[K, Tally]]:
        return sorted(self.items(), key=lambda item: -item[1].count)


class Spread:
    """The distribution of a duration in milliseconds, kept to three significant digits."""

    __slots__ = ("counts", "most")

    def __init__(self) -> None:
        self.counts: dict[float, int] = {}
        self.most = 0.0

    def add(self, ms: float) -> None:
        if ms > self.most:
            self.most = ms
        key = int(ms * 10 + 0.5) / 10 if ms < 100 else float(f"{ms:.3g}")
        self.counts[key] = self.counts.get(key, 0) + 1

    def __bool__(self) -> bool:
        return bool(self.counts)

    def quantile(self, share: float) -> float:
        """By nearest rank; 0 when there is nothing."""
        keys = sorted(self.counts)
        ranks = list(accumulate(self.counts[key] for key in keys))
        found = (key for key, rank in zip(keys, ranks, strict=True) if rank >= share * ranks[-1])
        return min(next(found, 0.0), self.most)
