"""The Hess model over the assignments that are still possible, with separator cuts added only when violated."""

from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array, csr_array, vstack
from scipy.sparse.csgraph import breadth_first_order, connected_components

from esagg._gurobi import gurobi_model
from esagg.errors import SolveError
from esagg.spatial._local import completed, total_cost

_EXACT = 1e-9


@dataclass
class Search:
    """The problem, the best connected answer so far, and the bound below it."""

    cost: np.ndarray
    graph: csr_array
    n_groups: int
    wanted_gap: float
    deadline: float
    best: np.ndarray = field(default_factory=lambda: np.empty(0))
    upper: float = np.inf
    lower: float = 0.0

    def offer(self, centre_of: np.ndarray) -> None:
        total = total_cost(centre_of, self.cost)
        if total < self.upper:
            self.best, self.upper = centre_of, total

    @property
    def gap(self) -> float:
        width = self.upper - max(self.lower, 0)
        return 0.0 if width <= 1e-7 * self.upper + _EXACT else width / self.upper

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)

    @property
    def finished(self) -> bool:
        return self.gap <= self.wanted_gap or self.seconds_left == 0


class _Model:
    """One binary for each possible (region, centre). `equations` @ x = `rhs`, and `limits` and cuts @ x <= 0."""

    def __init__(self, search: Search, possible: np.ndarray) -> None:
        self.search, self.possible, n = search, possible, len(possible)
        self.region, self.centre = np.nonzero(possible)
        self.size = len(self.region)
        self.column = np.full((n, n), -1)
        self.column[self.region, self.centre] = everything = np.arange(self.size)
        self.cost = search.cost[self.region, self.centre]
        is_centre = self.region == self.centre
        once = coo_array((np.ones(self.size), (self.region, everything)), (n, self.size))
        self.equations = vstack([once, csr_array(is_centre[None, :].astype(float))], format="csr")
        self.rhs = np.append(np.ones(n), search.n_groups)
        graph, rows = search.graph, []
        for region, centre in zip(self.region[~is_centre], self.centre[~is_centre], strict=True):
            rows.append((region, centre, np.array([centre])))
            around = graph.indices[graph.indptr[region] : graph.indptr[region + 1]]
            if centre not in around:
                rows.append((region, centre, around))
        self.limits = self._rows(rows)

    def _rows(self, rows: list[tuple[int, int, np.ndarray]]) -> csr_array:
        """For each (region, centre, others): the region joins the centre only if one of the others does."""
        columns = [self.column[np.append(region, others), centre] for region, centre, others in rows]
        columns = [each[each >= 0] for each in columns]
        start = np.cumsum([0, *map(len, columns)])
        values = -np.ones(start[-1])
        values[start[:-1]] = 1
        return csr_array((values, np.concatenate([np.empty(0, int), *columns]), start), (len(rows), self.size))

    def start(self) -> np.ndarray:
        return (self.search.best[self.region] == self.centre).astype(float)

    def cuts(self, x: np.ndarray, whole: bool) -> csr_array:
        """Violated separator cuts. A `whole` solution is also mended, and offered to the search."""
        graph, shares = self.search.graph, np.zeros(self.possible.shape)
        shares[self.region, self.centre] = x
        attached, rows = np.full(len(shares), -1), []
        for centre in np.flatnonzero(np.diagonal(shares) > 1e-3).tolist():
            share = shares[:, centre]
            for level in (0.5,) if whole else share[centre] * np.array([0.01, 0.3, 0.7]):
                members = np.flatnonzero(share >= level)
                if centre not in members:
                    continue
                pieces = connected_components(graph[members][:, members], directed=False)[1]
                home = pieces[np.searchsorted(members, centre)]
                attached[members[pieces == home]] = centre
                for piece in set(pieces) - {home}:
                    island = members[pieces == piece]
                    fence = self._separator(island, centre)
                    rows += [(region, centre, fence) for region in island if share[region] > share[fence].sum() + 1e-2]
        if whole:
            self.search.offer(completed(attached, self.search.cost, graph.indptr, graph.indices))
        return self._rows(rows)

    def _separator(self, island: np.ndarray, centre: int) -> np.ndarray:
        """The island's neighbours that the centre reaches without passing another of them."""
        graph = self.search.graph
        border = np.zeros(len(self.possible), bool)
        border[graph[island].indices] = True
        roads = csr_array(graph * (self.possible[:, centre] & ~border)[:, None])
        roads.eliminate_zeros()
        reached = breadth_first_order(roads, centre, return_predecessors=False)
        return reached[border[reached]]


def on_highs(search: Search, possible: np.ndarray) -> None:
    """Cut the relaxation until it is clean, and then solve and cut in rounds."""
    model, solver = _Model(search, possible), highspy.Highs()
    options = {
        "output_flag": False,
        "mip_rel_gap": search.wanted_gap,
        "mip_abs_gap": _EXACT,
        "mip_improving_solution_save": True,
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    columns = np.arange(model.size, dtype=np.int32)
    solver.addVars(model.size, np.zeros(model.size), np.ones(model.size))
    solver.changeColsCost(model.size, columns, model.cost)

    def add(rows: csr_array, lower: Any = -np.inf, upper: Any = 0.0) -> int:
        n_rows = rows.shape[0]
        bounds = np.full(n_rows, lower, float), np.full(n_rows, upper, float)
        solver.addRows(
            n_rows, *bounds, rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
        )
        return n_rows

    add(model.equations, model.rhs, model.rhs)
    add(model.limits)
    whole, known = False, highspy.HighsModelStatus
    while not search.finished:
        # HiGHS counts the time of all linear solves together, and that of each integer solve alone.
        solver.setOptionValue("time_limit", search.seconds_left + (0 if whole else solver.getRunTime()))
        if whole:
            solver.setSolution(model.size, columns, model.start())
        solver.run()
        status, x = solver.getModelStatus(), np.array(solver.getSolution().col_value)
        if status not in (known.kOptimal, known.kTimeLimit):
            raise SolveError(f"HiGHS ended the Hess model with '{solver.modelStatusToString(status)}'.")
        if whole:
            search.lower = max(search.lower, solver.getInfo().mip_dual_bound)
            found = [np.array(each.col_value) for each in solver.getSavedMipSolutions()[-5:]]
            if solver.getSolution().value_valid:
                found.append(x)
            if not sum(add(model.cuts(each, whole=True)) for each in found):
                return
        elif status == known.kOptimal:
            before, search.lower = search.lower, max(search.lower, solver.getObjectiveValue())
            integral = np.abs(x - x.round()).max() < 1e-6
            if not add(model.cuts(x, whole=integral)) or (not integral and search.lower < before * (1 + 1e-5)):
                whole = True
                solver.changeColsIntegrality(model.size, columns, np.ones(model.size, np.uint8))


def on_gurobi(search: Search, possible: np.ndarray) -> None:
    """One solve, with the cuts as lazy constraints."""
    model = _Model(search, possible)
    settings = {
        "LazyConstraints": 1,
        "MIPGap": search.wanted_gap,
        "MIPGapAbs": _EXACT,
        "TimeLimit": search.seconds_left,
    }
    with gurobi_model(model.size, **settings) as solver:
        from gurobipy import GRB, LinExpr

        x = solver.addMVar(model.size, obj=model.cost, vtype=GRB.BINARY)
        solver.addMConstr(model.equations, x, "=", model.rhs)
        solver.addMConstr(model.limits, x, "<", np.zeros(model.limits.shape[0]))
        x.Start, variables = model.start(), x.tolist()

        def cut(_: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                for row in model.cuts(np.array(solver.cbGetSolution(variables)), whole=True):
                    solver.cbLazy(LinExpr(row.data.tolist(), [variables[at] for at in row.indices]) <= 0)

        solver.optimize(cut)
        if solver.Status == GRB.INTERRUPTED:
            raise KeyboardInterrupt
        if solver.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
            raise SolveError(f"Gurobi ended the Hess model with status {solver.Status}.")
        search.lower = max(search.lower, solver.ObjBound)
