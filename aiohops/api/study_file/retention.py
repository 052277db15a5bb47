"""Which work folders stay, under `keep = "best"` or `"none"`."""

from collections.abc import Iterable
from typing import NamedTuple

from aiohops.evaluators.simulation.work_folders import WorkFolders
from aiohops.problem.evaluation import Evaluation, Outcome

FAILURES_KEPT = 5


class _Contender(NamedTuple):
    merits: tuple[float, ...]
    """Lower is better in each."""
    tag: int
    """Of its folder."""


def folder_tag(point: Evaluation) -> int | None:
    """Its own, unless it shared another's run. None if it has no folder that this study made."""
    folder = point.info.get("folder", "") if isinstance(point.info, dict) else ""
    if folder is None or point.tag <= 0:
        return None
    last = str(folder).rpartition("/")[2]
    return int(last) if last.isdecimal() else point.tag


class Retention:
    """Only a folder that the journal shows to be this study's is ever given up.

    Which point is best can change with hindsight: in noise, or as the tolerance of a constraint
    is learnt. So until the run ends, every point that may yet turn out best keeps its folder.

    Args:
        tolerance: The most that a point may break a limit by, and yet be found feasible.
    """

    def __init__(self, folders: WorkFolders, keep: str, noisy: bool, tolerance: float) -> None:
        self._folders, self._keep, self._noisy, self._tolerance = folders, keep, noisy, tolerance
        self._contenders: list[_Contender] = []
        self._failures: set[int] = set()
        self._held: set[int] = set()
        """Started, and not known to have ended."""

    def recall(self, history: Iterable[Evaluation], open_tags: Iterable[int]) -> None:
        """Learn the earlier points, but remove no folder that an earlier run chose to keep."""
        for point in history:
            self.note(point)
        self._held.update(open_tags)

    def started(self, tag: int) -> None:
        self._held.add(tag)

    def unseen(self, history: Iterable[Evaluation]) -> list[Evaluation]:
        """The started points that `note` has not had."""
        return [point for point in history if point.tag in self._held]

    def note(self, point: Evaluation) -> set[int]:
        """Return the tags of the folders that are no longer needed."""
        if point.outcome is Outcome.CANCELLED:
            return set()
        self._held.discard(point.tag)
        if (tag := folder_tag(point)) is None:
            return set()
        released = {point.tag} if tag == point.tag else set()
        if not point.ok and len(self._failures) < FAILURES_KEPT:
            self._failures.add(tag)
        elif point.ok and self._keep == "best":
            released |= self._contend(point, tag)
        return released - self._failures - {each.tag for each in self._contenders}

    def _contend(self, point: Evaluation, tag: int) -> set[int]:
        far_off = point.violation > self._tolerance
        costs = [float("inf") if far_off else cost for cost in point.costs]
        new = _Contender((point.violation, *costs), tag)
        if self._noisy:
            self._contenders.append(new)
        elif not any(_is_as_good(each, new) for each in self._contenders):
            beaten = {each.tag for each in self._contenders if _is_as_good(new, each)}
            self._contenders = [e for e in self._contenders if not _is_as_good(new, e)] + [new]
            return beaten
        return set()

    def finish(self, answers: Iterable[Evaluation] | None) -> set[int]:
        """The tags to remove as the run ends. `answers` are the result's points, if final."""
        if answers is None:
            return self._held - self._failures
        wanted = set(map(folder_tag, answers)) if self._keep == "best" else set()
        return {*self._held, *(each.tag for each in self._contenders)} - wanted - self._failures

    def remove(self, tags: Iterable[int]) -> None:
        for tag in tags:
            self._folders.remove(tag)


def _is_as_good(one: _Contender, other: _Contender) -> bool:
    return all(a <= b for a, b in zip(one.merits, other.merits, strict=False))
