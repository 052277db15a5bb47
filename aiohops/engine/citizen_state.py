"""What the engine keeps for each running citizen."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import anyio
import numpy as np

from aiohops.engine.inbox import Inbox
from aiohops.engine.trial_queue import TrialQueue
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem

Subscription: TypeAlias = Literal["own", "family", "all"]


class CitizenState(TrialQueue):
    """The engine's side of one running citizen."""

    def __init__(
        self,
        parent: "CitizenState | None",
        problem: Problem,
        seeds: np.random.SeedSequence,
        name: str = "",
        priority: int = 1,
        limit: float = math.inf,
        isolated: bool = False,
    ) -> None:
        super().__init__(parent, priority, limit)
        self.root: CitizenState = parent.root if parent else self
        self.problem = problem
        self.seeds = seeds
        self.name = name
        self.isolated: bool = isolated or bool(parent and parent.isolated)
        self.subscription: Subscription = "own"
        self.inbox: Inbox[Sequence[Evaluation]] = Inbox()
        self.recalled: Sequence[Evaluation] = ()
        """Points of earlier runs, until it has had them: from its first wait, or as `recent`."""
        self.children: dict[CitizenState, None] = {}
        self.scope = anyio.CancelScope()
        self.unanswered = 0
        """Evaluations of this family that are under way or not yet handed over."""
        self.unanswered_earlier = 0
        """Of the root: how many of the trials that earlier runs left open are under way again."""
        self.answer: Evaluation | None = None
        self.steps: Matrix | None = None
        self.reports = False
        self.share = math.inf
        """The workers that its parent allows this family."""
        self.gave_up = ""
        self.done = False
        self.converged = False

    def objection(self, x: Vector) -> str:
        """Why x may not be evaluated. A parent can narrow a child's problem, but not widen it."""
        inner, outer = self.problem, self.root.problem
        same = inner.region is outer.region and inner.kinds == outer.kinds
        return inner.objection(x) or ("" if same else outer.objection(x))

    def charge(self, replayed: bool = False) -> None:
        """Count an evaluation against this citizen and its ancestors.

        A replayed one is free for the user's own citizens. Their children pay for it again, so
        that each ends where it ended in the stored run.
        """
        self.unanswered_earlier += self is self.root
        for state in self.lineage:
            state.spent += not (replayed and state.parent is self.root)
            state.unanswered += 1
