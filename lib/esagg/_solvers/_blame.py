"""Whether a program has no optimum, and which of its rows or columns are to blame."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array, hstack

from esagg._solvers._presolve import Presolved
from esagg._solvers._program import Program, Solution
from esagg._solvers._solve import rounds

_GAP = 1e-3
_NOTHING = 1e-6  # the least violation, or gain along a ray, that counts


def conflict(program: Program) -> np.ndarray | None:
    """Each row's weight in a proof that the rows cannot all hold (Farkas's lemma), or None if there is no such proof.

    The weights are the prices of the least total violation. Without costs, capacities drop out, so that is quick.
    """
    presolved = Presolved(replace(program, cost=np.zeros(len(program.cost))))
    inner = presolved.program
    unit = diags_array(inner.largest_in_rows, format="csc")
    matrix = hstack([inner.matrix, unit, -unit[:, inner.equal]], format="csr")
    none = np.zeros(matrix.shape[1] - len(inner.cost))
    limits = {"lower": np.r_[inner.lower, none], "upper": np.r_[inner.upper, none + np.inf]}
    elastic = replace(inner, cost=np.r_[inner.cost, none + 1], matrix=matrix, **limits, negligible=_NOTHING)
    found = _solved(elastic, None, until=lambda found: found.cost <= _NOTHING)
    if found.bound <= _NOTHING:
        return None
    duals = presolved.restored(found.values[: len(inner.cost)], found.duals)[1]
    return np.abs(duals) * program.largest_in_rows


def endless_gain(program: Program) -> np.ndarray | None:
    """How far each column moves in a direction along which the cost falls without end, or None if there is none."""
    reach = {"lower": -1.0 * np.isinf(program.lower), "upper": 1.0 * np.isinf(program.upper)}
    rays = replace(program, rhs=np.zeros(len(program.rhs)), **reach, offset=0.0, negligible=_NOTHING)
    found = _solved(rays, Presolved(rays), until=lambda found: found.bound >= -_NOTHING)
    return np.abs(found.values) if found.cost < -_NOTHING else None


def _solved(program: Program, presolved: Presolved | None, until: Callable[[Solution], bool]) -> Solution:
    for found in rounds(program, "auto", _GAP, presolved=presolved):
        if until(found) or found.status == "stalled":
            break
    return found
