"""Solve a linear program to a checked gap: which solver takes it, and which takes over if that fails."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from warnings import warn

import numpy as np

from esagg._solvers._check import Bracket
from esagg._solvers._clock import seconds_left
from esagg._solvers._gurobi import has_full_gurobi, on_gurobi
from esagg._solvers._highs import SIMPLEX_UP_TO, Highs
from esagg._solvers._interior import approach
from esagg._solvers._polish import polished
from esagg._solvers._presolve import Presolved
from esagg._solvers._program import Program, Solution, is_closed

SOLVERS = ("auto", "highs", "gurobi", "interior")
NEAR = 1e-6  # Rounding can end a solve short of a smaller gap. A checked bracket this narrow then stands.
_SMALLEST_GAP = 1e-10
_TRIES = 5  # for proof, once the interior point method has reached the gap by its own measure
_AFTER_A_FAILURE = 30  # times that the gap must shrink
_INTERIOR_FROM = 6000  # columns. Below, HiGHS takes about a second (benchmarks/solvers.py).


def solve_linear(program: Program, solver: str, gap: float) -> Solution:
    return deque(rounds(program, solver, gap, watched=False), maxlen=1)[0]


def rounds(
    program: Program, solver: str, gap: float, watched: bool = True, presolved: Presolved | None = None
) -> Iterator[Solution]:
    """The best proven bounds after each iteration, with the status "running", and then the outcome.

    That is "proven", "time limit" with the best so far, "within tolerance", or a solver's word for its failure.
    The status "stalled" comes before HiGHS takes over a large program.
    """
    search = _Search(program, presolved, max(gap, _SMALLEST_GAP))
    if solver == "auto":
        solver = "gurobi" if has_full_gurobi() else "highs" if search.size < _INTERIOR_FROM else "interior"
    if solver == "interior":
        for _ in search.interior(watched):
            yield replace(search.bracket.best, status="running", solver=solver)
        if not search.is_proven() and search.unproven is None:
            search.offer_nothing(solver)
    if search.is_open():
        if solver == "interior" and search.is_large:
            yield replace(search.bracket.best, status="stalled", solver=solver)
            warn("The interior point method stalled, so HiGHS takes over. That may take much longer.", stacklevel=3)
        search.exact(solver)
    yield search.outcome(solver)


class _Search:
    def __init__(self, program: Program, presolved: Presolved | None, gap: float) -> None:
        self.bracket, self.program = Bracket(program, presolved), program if presolved is None else presolved.program
        self.gap, self.size = gap, len(self.program.cost)
        self._has_interior = presolved is None  # as our own models do, since they can always shed load
        self.is_large = self.size > (SIMPLEX_UP_TO if presolved is None else _INTERIOR_FROM)
        self.unproven: Solution | None = None  # the latest answer that is within tolerance
        self.failure: Solution | None = None

    def is_proven(self, nearly: bool = False) -> bool:
        allowed = (max(self.gap, NEAR), self.program.negligible) if nearly else (self.gap, 0.0)
        return is_closed(self.bracket.best.bound, self.bracket.best.cost, *allowed)

    def is_open(self) -> bool:
        """Whether an exact solver is worth its time. On a large program, it is not for the last digit or for proof."""
        is_enough = self.is_large and (self.is_proven(nearly=True) or self.unproven is not None)
        return seconds_left() > 0 and not self.is_proven() and not is_enough

    def offer_nothing(self, solver: str) -> None:
        """Doing nothing, at no prices, can prove an optimum of 0, and leaves an answer for the time limit."""
        self.bracket.offer(Solution("", solver, np.zeros(self.size), np.zeros(len(self.program.rhs))))

    def interior(self, watched: bool) -> Iterator[None]:
        """A check costs a third of an iteration. So on a large program it waits for the method's own gap to shrink."""
        checked_width, is_small, tries, spare = np.inf, self.size < _INTERIOR_FROM, 0, None
        shrinkage = 3 if seconds_left() == np.inf else 1.3  # Under a time limit, the caller acts on the latest gap.
        for estimate in approach(self.program, self._has_interior):
            width, is_last = estimate.cost - estimate.bound, not seconds_left()
            is_near = estimate.feasible and width <= max(NEAR * abs(estimate.cost), self.program.negligible)
            is_useful = is_near or (estimate.feasible and width < abs(estimate.cost) / 2)
            is_due, is_there = is_useful and width < checked_width / shrinkage, width <= self.gap * abs(estimate.cost)
            # On a large program, a check that fails costs as much as dozens of iterations. So the next one waits.
            waits = tries > 0 and self.is_large and not is_near and width > checked_width / _AFTER_A_FAILURE
            if is_last or (not waits and (is_there or (watched and (is_due or is_small)))):
                self._offer(estimate.solution(), is_tolerable=is_near or (is_there and estimate.feasible))
                checked_width, tries = width, tries + (is_there and self.unproven is not None)
            elif is_near and is_due:
                spare, checked_width = estimate.solution(), width  # in case the method stalls short of the gap
            if self.is_proven():
                return
            yield
            if is_last or (tries == _TRIES and self.is_large):
                break
        if spare:
            self._offer(spare, is_tolerable=True)

    def _offer(self, found: Solution, is_tolerable: bool) -> None:
        checked = self.bracket.offer(found)
        is_tolerable &= any(checked.residuals) and is_closed(checked.bound, checked.cost, 2 * max(self.gap, NEAR))
        if is_tolerable and (self.unproven is None or checked.residuals < self.unproven.residuals):
            self.unproven = checked

    def exact(self, solver: str) -> None:
        self.unproven = None
        for found in _exact_solutions(self.program, solver):
            if found.status == "optimal":
                self.unproven = self.bracket.offer(found)
            else:
                self.failure = found
            if not self.is_open() or (self.is_large and _is_hopeless(found, self.bracket.best)):
                return

    def outcome(self, solver: str) -> Solution:
        if not self.is_proven() and solver != "interior":
            self.offer_nothing(solver)
        if self.is_proven(nearly=True):
            return self.bracket.best
        if self.unproven and not (self.failure and _is_hopeless(self.failure, self.bracket.best)):
            return self.unproven
        return self.failure if self.failure and seconds_left() else replace(self.bracket.best, status="time limit")


def _is_hopeless(found: Solution, best: Solution) -> bool:
    """A solver says that there is no optimum, and no proven bound refutes that."""
    return ("infeasible" in found.status and best.cost == np.inf) or (
        "unbounded" in found.status and best.bound == -np.inf
    )


def _exact_solutions(program: Program, solver: str) -> Iterator[Solution]:
    if not len(program.cost):
        yield Solution("optimal", solver, np.empty(0), np.zeros(len(program.rhs)))
        return
    yield on_gurobi(program) if solver == "gurobi" else Highs(program).solve()
    yield from polished(program)
