"""Solve a user's own linopy model in place, and say what the answer is worth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from warnings import warn

import linopy
import numpy as np
import pandas as pd
from linopy import constants

from esagg._common import check_choice, checked_number
from esagg._solvers._blame import conflict, endless_gain
from esagg._solvers._clock import within_seconds
from esagg._solvers._gurobi import has_full_gurobi, model_on_gurobi
from esagg._solvers._highs import model_on_highs
from esagg._solvers._presolve import Presolved
from esagg._solvers._program import CUT_SHORT, Program, Solution, relative_gap
from esagg._solvers._progress import Progress
from esagg._solvers._solve import SOLVERS, rounds
from esagg.errors import InputError, SolveError

_MOST_BLAMED = 8


@dataclass(frozen=True, repr=False, eq=False)
class ModelResult:
    """The optimum lies between `lower` and `upper`. `objective` is the one of them that the solution attains.

    Attributes:
        status: "proven" where both bounds were checked apart from the solver and reach the gap. At the "time limit"
            or if "interrupted", they are wider. Otherwise "within tolerance". The bounds of an integer or quadratic
            model are its solver's own, and one that the solver lacks is infinite.
        residuals: The most by which a constraint and a reduced cost are violated, in the model's own units. Both are
            0 where the check holds. The second is NaN for an integer or quadratic model.
        history: One row a round: `seconds`, `stage`, and the best proven `lower`, `upper` and `gap` so far.
    """

    objective: float
    lower: float
    upper: float
    gap: float
    status: str
    residuals: tuple[float, float]
    solver: str
    seconds: float
    history: pd.DataFrame

    def __repr__(self) -> str:
        worst = ", residuals {:.0e} and {:.0e}".format(*self.residuals) if self.status == "within tolerance" else ""
        return f"{type(self).__name__}({self.lower:.8g} to {self.upper:.8g}, {self.status}{worst})"


def solve_model(
    model: linopy.Model,
    gap: float = 1e-7,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: bool | Callable[[dict[str, object]], object] = False,
) -> ModelResult:
    """Solve a `linopy.Model`, and leave its solution, duals and status in it, as `model.solve()` does.

    An infeasible or unbounded model raises an `InputError` that names what is most to blame. One that is not a
    linear program goes to Gurobi or HiGHS, with a warning.

    Args:
        gap, solver: As for `solve`.
        time_limit, progress: As for `certify`.
    """
    if not isinstance(model, linopy.Model):
        raise InputError(f"solve_model needs a linopy.Model, not {type(model).__name__}. For a network, use solve.")
    check_choice("solver", solver, SOLVERS)
    gap, shown = checked_number("gap", gap, 0, 1), Progress(progress)
    if not model.nvars or model.objective.expression.empty:
        raise InputError("The model has no objective. Give it one with add_objective.")
    scale = (-1 if model.sense == "max" else 1) / model.objective.scaling
    model.reset_solution()
    model.solver = None

    def bracket(found: Solution, negligible: float = 0.0) -> tuple[float, float, float]:
        lower, upper = sorted([scale * found.bound, scale * found.cost])
        return lower, upper, relative_gap(lower, upper, negligible * abs(scale))

    with within_seconds(np.inf if time_limit is None else checked_number("time_limit", time_limit, 0)):
        arrays, is_watched = _Arrays(model, scale), progress is not False or time_limit is not None
        if model.type != "LP" or len(model.variables.sos) or len(model.indicator_constraints):
            found = arrays.unchecked(solver, gap, is_watched)
        else:
            found = arrays.checked(solver, gap, is_watched, lambda each: shown.add("every step", *bracket(each)))
    arrays.assign(found)
    negligible = arrays.program.negligible
    shown.add(found.solver, *bracket(found, negligible))
    shown.flush()
    (lower, upper, gap), history = bracket(found, negligible), pd.DataFrame(shown.rows).rename_axis("round")
    return ModelResult(
        scale * found.cost, lower, upper, gap, found.status, found.residuals, found.solver, shown.seconds, history
    )


class _Arrays:
    """The model's linear part as a program, with linopy's labels for its rows and columns."""

    def __init__(self, model: linopy.Model, scale: float) -> None:
        arrays = model.matrices
        program = Program.from_linopy(arrays)
        binds = (program.rhs != -np.inf) | program.equal
        self.model, self.rows, self.columns = model, arrays.clabels[binds], arrays.vlabels
        self.binds = binds
        self.sense, self.signs = np.sign(scale), np.where(arrays.sense == "<", -1, 1).astype(np.int8)[binds]
        program = program if binds.all() else program.with_rows(binds)
        size = np.abs(program.rhs[program.equal]).sum() or np.abs(program.rhs).max(initial=1)
        negligible = 1e-12 * size * np.abs(program.cost).max() or 1e-12
        self.program = replace(program, cost=self.sense * program.cost, negligible=negligible)
        self._refuse_nonsense()

    def _refuse_nonsense(self) -> None:
        program = self.program
        if (bad := ~np.isfinite(program.rhs) | ~np.isfinite(program.largest_in_rows)).any():
            raise InputError(f"These constraints hold NaN or an infinite number:{self._of_rows(1.0 * bad)}")
        if (bad := ~np.isfinite(program.cost) | np.isnan(program.lower) | np.isnan(program.upper)).any():
            raise InputError(f"These variables have NaN for a cost or a bound:{self._of_columns(1.0 * bad)}")
        if (bad := (program.lower > program.upper) | (program.lower == np.inf) | (program.upper == -np.inf)).any():
            raise self._failed("infeasible", f"no value lies within the bounds of{self._of_columns(1.0 * bad)}")

    def checked(self, solver: str, gap: float, watched: bool, show: Callable[[Solution], None]) -> Solution:
        presolved, found = Presolved(self.program), Solution("running", solver)
        if presolved.looks_infeasible:
            self._refuse_hopeless()
        try:
            for found in rounds(self.program, solver, gap, watched, presolved):
                if found.status == "running":
                    show(found)
                elif found.status == "stalled" or (found.status != "time limit" and not len(found.values)):
                    self._refuse_hopeless(found.status)
        except KeyboardInterrupt:
            if not (watched and len(found.values)):
                raise
            found = replace(found, status="interrupted")
        return found

    def unchecked(self, solver: str, gap: float, watched: bool) -> Solution:
        """An integer or quadratic model, on its solver's word."""
        model, program = self.model, self.program
        name = "gurobi" if solver == "gurobi" or (solver != "highs" and has_full_gurobi()) else "highs"
        found = (model_on_gurobi if name == "gurobi" else model_on_highs)(model, gap)
        if found.status == "interrupted" and not (watched and len(found.values)):
            raise KeyboardInterrupt
        if "infeasible" in found.status and not len(model.semi_continuous):
            self._refuse_hopeless()
        if "infeasible" in found.status or "unbounded" in found.status:
            raise self._failed(found.status.removeprefix("primal "), f"so says {name}.")
        if found.status not in ("optimal", *CUT_SHORT) or not len(found.values):
            raise _no_answer(found.status)
        kind = "quadratic" if model.is_quadratic else "integer"
        notice = f"The model is {kind}, so {name} solves it to a gap of {gap:g}, and its bounds are not checked."
        warn(notice, stacklevel=3)
        status, bound = "within tolerance" if found.status == "optimal" else found.status, found.bound
        if found.status == "optimal" and bound == -np.inf:  # There was no search, and so no gap.
            bound = found.cost
        # For HiGHS, special ordered sets became further columns and rows, at the end.
        values, duals = found.values[: len(self.columns)], found.duals[: len(self.binds)]
        duals = self.signs * duals[self.binds] if len(duals) else duals
        short = program.rhs - program.matrix @ values
        residuals = float(np.where(program.equal, np.abs(short), short).max(initial=0)), np.nan
        return Solution(status, name, values, duals, found.cost, min(bound, found.cost), residuals)

    def assign(self, found: Solution) -> None:
        if not len(found.values):
            raise _no_answer(found.status)
        condition = {"time limit": "time_limit", "interrupted": "suboptimal"}.get(found.status, "optimal")
        values, duals = _by_label(found.values, self.columns, self.model.variables), found.duals
        if len(duals):
            duals = _by_label(self.sense * self.signs * duals, self.rows, self.model.constraints)
        # A checked cost is widened by its rounding.
        cost = found.cost if self.model.is_quadratic else float(self.program.cost @ found.values)
        solution = constants.Solution(values, duals, self.sense * cost)
        self.model.assign_result(constants.Result(constants.Status.from_termination_condition(condition), solution))

    def _refuse_hopeless(self, said: str = "") -> None:
        if (weights := conflict(self.program)) is not None:
            why = f"its constraints cannot all hold. Most to blame are:{self._of_rows(weights)}"
            raise self._failed("infeasible", why)
        if said and (moves := endless_gain(self.program)) is not None:
            gains = moves * (1 + 100 * (self.program.cost != 0))  # Those that bring the gain come first.
            why = f"its objective improves without end. No constraint holds back:{self._of_columns(gains)}"
            raise self._failed("unbounded", why)

    def _failed(self, condition: str, why: str) -> InputError:
        self.model.status, self.model.termination_condition = "warning", condition.replace(" ", "_")
        return InputError(f"The model is {condition}: {why}")

    def _of_rows(self, weights: np.ndarray) -> str:
        return _heaviest(weights, self.rows, self.model.constraints)

    def _of_columns(self, weights: np.ndarray) -> str:
        return _heaviest(weights, self.columns, self.model.variables)


def _by_label(values: np.ndarray, labels: np.ndarray, blocks: Any) -> np.ndarray:
    spread = np.full(max((block.range[1] for _, block in blocks.items()), default=0), np.nan)
    spread[labels] = values
    return spread


def _heaviest(weights: np.ndarray, labels: np.ndarray, blocks: Any) -> str:
    """A line for each named block of constraints or variables, with the place of its greatest weight."""
    lines, matters = [], weights > 1e-3 * weights.max()
    weights, labels = weights[matters], labels[matters]
    for name, block in blocks.items():
        if len(inside := np.flatnonzero((labels >= block.range[0]) & (labels < block.range[1]))):
            top = inside[weights[inside].argmax()]
            place = ", ".join(map(str, blocks.get_label_position(int(labels[top]))[1].values()))
            line = f"\n- {name}" + f" at {place}" * bool(place) + f", and {len(inside) - 1:,} more" * (len(inside) > 1)
            lines.append((-round(weights[top] / weights.max(), 2), len(inside), line))
    return "".join(line for *_, line in sorted(lines)[:_MOST_BLAMED])


def _no_answer(status: str) -> SolveError:
    if status == "time limit":
        return SolveError("No solution was found within the time limit. Raise time_limit.")
    return SolveError(f"The solver ended with '{status}'. Look for numbers that are many orders of magnitude apart.")
