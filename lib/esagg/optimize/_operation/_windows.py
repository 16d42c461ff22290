"""A window of consecutive steps, cut from the expansion model's own matrix and moved through the year.

With capacities fixed and steps even, every step has the same block of the matrix, and reaches back only to the
levels of the step before. So one HiGHS instance serves all windows. Its steps form a ring, in which new steps take
the places of those that have passed, and the steps that stay keep their part of the basis.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from esagg._solvers import Highs, Program
from esagg.errors import SolveError
from esagg.optimize._formulation._model import ExpansionModel


@dataclass(frozen=True)
class Steps:
    """Minimise cost @ x[t], where own @ x[t] + earlier @ x[t - 1] >= rhs (= where `equal`) and 0 <= x[t] <= upper.

    `columns`, `rows`, `rhs` and `upper` run over scenario and step first. Values are in `unit` MW, to suit the
    solver's absolute tolerances, and `cost` is in euros a MWh.
    """

    columns: np.ndarray  # positions in the whole program
    rows: np.ndarray
    levels: np.ndarray  # positions within a step
    own: sparse.csr_array
    earlier: sparse.coo_array
    equal: np.ndarray
    cost: np.ndarray
    rhs: np.ndarray
    upper: np.ndarray
    unit: float
    hours: float  # in a step

    @classmethod
    def of(cls, model: ExpansionModel) -> Self:
        def by_step(labels: list[xr.DataArray]) -> np.ndarray:
            return np.concatenate([each.to_numpy()[0] for each in labels if "time" in each.dims], axis=2)

        program, unit = model.program, max(float(model.system.demand.max()), 1e-6) / 100
        columns = by_step(list(model.columns.values()))
        rows = by_step([each for name, each in model.rows.items() if not name.endswith("_limit")])
        rhs = (program.rhs - program.matrix @ np.where(program.is_shared, program.lower, 0)) / unit
        upper = program.upper / unit
        # Once capacities are numbers, a limit is a bound on its one variable.
        for name, limits in model.rows.items():
            if name.endswith("_limit"):
                limited = model.columns[name.removesuffix("_limit")].sel(limits.indexes).to_numpy()
                upper[limited] = np.minimum(upper[limited], -rhs[limits.to_numpy()])
        block = program.matrix[rows[0, 1]]
        levels = model.columns["level"].to_numpy()[0, 0, 0] if "level" in model.columns else []
        return cls(
            columns,
            rows,
            np.flatnonzero(np.isin(columns[0, 0], levels)),
            block[:, columns[0, 1]],
            block[:, columns[0, 0]].tocoo(),
            program.equal[rows[0, 0]],
            program.cost[columns[0, 0]] / float(model.weight[0, 0, 0]),
            rhs[rows],
            upper[columns].clip(0),
            unit,
            float(model.system.timeline.durations[0]),
        )


@dataclass(frozen=True)
class Ending:
    """What the levels at a window's end are worth, by step and store: `value` for each MWh, less `penalty` for each
    by which they miss `target`. Every step earns `holding` for each MWh in store, so that ties go to the fuller store.
    """

    value: np.ndarray
    target: np.ndarray
    penalty: np.ndarray
    holding: float


class Window:
    """`length` steps, and for each store a column and a row for the energy that is missing at their end."""

    def __init__(self, steps: Steps, length: int, ending: Ending) -> None:
        self._steps, self._length, self._ending, self._per_mwh = steps, length, ending, 1 / steps.hours
        self._n_rows, self._n_columns = steps.own.shape
        n_stores = len(steps.levels)
        ring = sparse.kron(sparse.eye_array(length), steps.own) + sparse.kron(
            sparse.eye_array(length, k=-1), steps.earlier
        )
        last = (np.arange(n_stores), (length - 1) * self._n_columns + steps.levels)
        ends = sparse.coo_array((np.ones(n_stores), last), shape=(n_stores, ring.shape[1]))
        matrix = sparse.csr_array(sparse.block_array([[ring, None], [ends, sparse.eye_array(n_stores)]]))
        matrix.eliminate_zeros()
        self._head = 0  # the place of the window's first step
        self._cost = steps.cost.copy()
        self._cost[steps.levels] -= ending.holding
        cost = np.append(np.tile(self._cost, length), np.zeros(n_stores))
        equal = np.append(np.tile(steps.equal, length), np.zeros(n_stores, bool))
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self._highs = Highs(Program(cost, matrix, np.zeros(len(equal)), equal, *bounds), repeated=True)

    def solve(self, scenario: int, first: int, before: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and duals of the first `kept` steps, which the window then leaves behind.

        `before` holds the values of the step before `first`. Past the year's end, the window sees its beginning.
        """
        steps, ending, highs = self._steps, self._ending, self._highs
        time = (first + np.arange(self._length)) % steps.rhs.shape[1]
        places = (self._head + np.arange(self._length)) % self._length
        rhs = steps.rhs[scenario, time]
        rhs[0] -= steps.earlier @ before
        rows = self._positions(places, self._n_rows)
        highs.set_rhs(rows.ravel(), rhs.ravel())
        columns = self._positions(places, self._n_columns)
        highs.set_bounds(columns.ravel(), np.zeros(columns.size), steps.upper[scenario, time].ravel())
        end, stores = time[-1], np.arange(len(steps.levels), dtype=np.int32)
        highs.set_rhs(rows.size + stores, ending.target[end])
        highs.set_costs(columns.size + stores, ending.penalty[end] * self._per_mwh)
        last_levels, usual = columns[-1, steps.levels], self._cost[steps.levels]
        highs.set_costs(last_levels, usual - ending.value[end] * self._per_mwh)
        found = highs.solve()
        if found.status != "optimal":
            raise SolveError(
                f"HiGHS ended a window of the rolling horizon with '{found.status}'. "
                "Look for costs or sizes that are many orders of magnitude apart."
            )
        highs.set_costs(last_levels, usual)
        self._cut(1.0)
        self._head = (self._head + kept) % self._length
        self._cut(0.0)
        return found.values[columns[:kept]], found.duals[rows[:kept]]

    @staticmethod
    def _positions(places: np.ndarray, size: int) -> np.ndarray:
        return (places[:, None] * size + np.arange(size)).astype(np.int32)

    def _cut(self, joined: float) -> None:
        """Join (1) or part (0) the head and the step before it, which is the window's end while they are apart."""
        earlier, tail = self._steps.earlier, (self._head - 1) % self._length * self._n_columns
        if self._length == 1:
            return
        for row, column, value in zip(*earlier.coords, earlier.data, strict=True):
            self._highs.set_entry(self._head * self._n_rows + row, tail + column, joined * value)
        for store, column in enumerate(self._steps.levels):
            self._highs.set_entry(self._length * self._n_rows + store, tail + column, 1 - joined)
