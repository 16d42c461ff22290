"""Run the iterations, in the program's own units, for as long as they make headway."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from esagg._common import available_threads
from esagg._solvers._interior._iterate import TOLERANCE, Point, iterate
from esagg._solvers._interior._newton import Newton
from esagg._solvers._interior._standard import StandardForm, standard_form
from esagg._solvers._program import Program, Solution

_TWO_PARTS_FROM = 80_000  # columns. With fewer, handing work to a thread costs more than it saves.
_ALL_THREADS_FROM = 3_000_000
_PATIENCE = 25  # iterations in which the gap or the infeasibility must shrink by a hundredth


class Estimate(NamedTuple):
    """What the method makes of an iterate. That proves nothing, but tells when a check is worth its time."""

    cost: float
    bound: float
    feasible: bool
    solution: Callable[[], Solution]  # valid until the next iterate


def approach(program: Program, feasible_early: bool) -> Iterator[Estimate]:
    """It ends where rounding leaves nothing to gain, or on a stall, as where there is no optimum."""
    form = standard_form(program)
    if form is None:
        return
    unit, fixed_cost = form.value_unit * form.cost_unit, float(program.cost @ program.lower) + program.offset
    # Unless the program is huge, its parts follow from its size alone, so that sums round alike on any threads.
    size = len(form.cost)
    parts = available_threads() if size >= _ALL_THREADS_FROM else 2 if size >= _TWO_PARTS_FROM else 1
    threads, record, idle = min(available_threads(), parts), np.full(2, np.inf), 0
    with ThreadPoolExecutor(threads) as pool, threadpool_limits(1, "blas"):
        for point in iterate(form, Newton(form, parts, pool.map if threads > 1 else map), feasible_early):
            cost, bound = (fixed_cost + unit * float(each) for each in (point.cost, point.bound))
            error = max(point.primal_error, point.dual_error, TOLERANCE)
            if not np.isfinite(cost + bound):
                return
            yield Estimate(cost, bound, error == TOLERANCE, partial(_solution, program, form, point))
            distances = np.array([cost - bound if error == TOLERANCE else np.inf, error])
            closer = distances < 0.99 * record
            record, idle = np.where(closer, distances, record), 0 if closer.any() else idle + 1
            if idle >= _PATIENCE or distances[0] <= 1e-13 * abs(cost) + 1e-20 * unit:
                return


def _solution(program: Program, form: StandardForm, point: Point) -> Solution:
    return Solution("optimal", "interior", form.values(point.x, program), form.duals(point.y, program))
