"""Trials waiting for a worker: a queue per citizen, in a tree like that of the citizens."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Self


class TrialQueue:
    """Yields its own trials first, then its children's: by priority, and in turn among equals.

    Since turns are taken at each level, a citizen with fifty children gets no more of the workers
    than one with none.
    """

    def __init__(self, parent: Self | None, priority: int = 1, limit: float = math.inf) -> None:
        self.parent = parent
        self.lineage: list[Self] = [self, *parent.lineage] if parent else []
        """This queue and its ancestors, short of the root."""
        self.limit = limit
        self.spent = 0
        """Evaluations started for this queue and its descendants."""
        self._priority = priority
        self._batches: deque[Iterator[Any]] = deque()
        self._turns: dict[int, deque[Self]] = {}
        self._in_line = False

    def put(self, batch: Iterable[Any]) -> None:
        """Queue trials. An iterator is advanced only when a worker is ready for the next."""
        self._batches.append(_Listed(batch) if isinstance(batch, Sequence) else iter(batch))
        queue = self
        while queue.parent is not None and not queue._in_line:
            queue._in_line = True
            queue.parent._line(queue._priority).append(queue)
            queue = queue.parent

    def retract(self, keep: int = 0) -> list[Any]:
        """Drop all but the next `keep` trials. Return those that came in sequences."""
        kept = list(islice(iter(self._next_own, None), keep)) if keep else []
        dropped = [item for batch in self._batches if isinstance(batch, _Listed) for item in batch]
        self._batches.clear()
        if kept:
            self._batches.append(_Listed(item for (item,) in kept))
        return dropped

    def take(self) -> tuple[Self, Any] | None:
        """The next trial and the queue it came from."""
        if self.spent >= self.limit:
            return None
        if self._batches and (own := self._next_own()):
            return self, own[0]
        for line in self._turns.values():
            while line:
                if taken := line[0].take():
                    line.rotate(-1)
                    return taken
                line.popleft()._in_line = False
        return None

    def _line(self, priority: int) -> deque[Self]:
        """The children of this priority that have trials. The lines are kept in order."""
        if priority not in self._turns:
            self._turns = dict(sorted({**self._turns, priority: deque()}.items()))
        return self._turns[priority]

    def _next_own(self) -> tuple[Any] | None:
        """Boxed, because a citizen may have queued anything, None included."""
        while self._batches:
            for item in self._batches[0]:
                return (item,)
            self._batches.popleft()
        return None


class _Listed(Iterator[Any]):
    """Marks trials that already exist, which a retraction can hand back."""

    def __init__(self, items: Iterable[Any]) -> None:
        self._items = iter(list(items))

    def __next__(self) -> Any:
        return next(self._items)
