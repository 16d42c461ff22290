"""The bounds of models that are no linear programs, against optima that are known or found by brute force."""

from importlib.util import find_spec
from itertools import count, product

import highspy
import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import esagg
from esagg._solvers import _highs, has_full_gurobi

pytestmark = pytest.mark.filterwarnings("ignore:The model is (integer|quadratic)")
needs_gurobi = pytest.mark.skipif(not find_spec("gurobipy"), reason="Gurobi is not installed")
SOLVERS = ["highs", pytest.param("gurobi", marks=needs_gurobi)]
SIGNS = {"min": 1, "max": -1}


def along(values):
    return xr.DataArray(values, [pd.RangeIndex(size, name="ij"[axis]) for axis, size in enumerate(np.shape(values))])


def hidden_split(sense="min", constant=0):
    """One choice of items misses no target, so the optimum is the constant. A search needs hours to find it."""
    random, model = np.random.default_rng(3), linopy.Model()
    weights, hidden = along(random.integers(0, 100, (60, 7))), along(random.integers(0, 2, 60))
    chosen = model.add_variables(binary=True, coords=hidden.coords, name="chosen")
    over, under = (model.add_variables(0, coords=[weights.indexes["j"]], name=name) for name in ("over", "under"))
    model.add_constraints((weights * chosen).sum("i") - over + under == (weights * hidden).sum("i"))
    cost = (over + under).sum() + model.add_variables(constant, constant, name="constant")
    model.add_objective(SIGNS[sense] * cost, sense=sense)
    return model


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("sense", "constant"), [("min", 0), ("max", -5000)])
def test_a_search_that_is_cut_short_keeps_the_optimum_between_its_bounds(solver, sense, constant):
    model = hidden_split(sense, constant)
    result = esagg.solve_model(model, solver=solver, time_limit=1)
    bound, attained = (result.lower, result.upper)[:: SIGNS[sense]]
    assert (result.status, model.termination_condition) == ("time limit", "time_limit")
    assert SIGNS[sense] * bound == pytest.approx(constant, abs=1e-6)
    missed = float((model.solution["over"] + model.solution["under"]).sum())
    assert attained == result.objective == pytest.approx(SIGNS[sense] * (constant + missed))
    assert result.gap == pytest.approx(missed / abs(result.upper))


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_solution_at_the_time_limit_is_an_error(solver):
    with pytest.raises(esagg.SolveError, match="No solution was found within the time limit"):
        esagg.solve_model(hidden_split(), solver=solver, time_limit=0)


@pytest.mark.parametrize("is_watched", [True, False])
def test_ctrl_c_leaves_the_best_so_far_where_the_solve_is_watched(is_watched, monkeypatch):
    def wait(*arguments, real=_highs.wait, calls=count()):  # noqa: B008
        if next(calls) == 10 * is_watched:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(_highs, "wait", wait)
    if is_watched:
        result = esagg.solve_model(hidden_split(), solver="highs", time_limit=600)
        assert (result.status, result.lower, result.gap) == ("interrupted", pytest.approx(0), pytest.approx(1))
    else:
        with pytest.raises(KeyboardInterrupt):
            esagg.solve_model(hidden_split(), solver="highs")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sense", SIGNS)
def test_a_wide_gap_gives_the_bound_of_the_search(solver, sense):
    random, model = np.random.default_rng(0), linopy.Model()
    weights = random.integers(20, 100, (16, 4))
    values, room = weights.sum(axis=1) + random.integers(0, 30, 16), 400
    choices = np.array(list(product([0, 1], repeat=16)))
    optimum = -SIGNS[sense] * (choices @ values)[(choices @ weights <= room).all(axis=1)].max()
    chosen = model.add_variables(binary=True, coords=along(values).coords, name="chosen")
    model.add_constraints((along(weights) * chosen).sum("i") <= room)
    model.add_objective(-SIGNS[sense] * (along(values) * chosen).sum(), sense=sense, scaling=4.0)
    result = esagg.solve_model(model, 0.5, solver=solver)
    assert result.objective == pytest.approx(model.objective.value) != optimum
    assert result.lower <= optimum <= result.upper
    assert result.status == "within tolerance"


def squares(sense="min", **kind):
    """Twenty values, of which each costs x² − 3x. That is least at 1.5, where the sum is −45."""
    model = linopy.Model()
    x = model.add_variables(0, 20, coords=[pd.RangeIndex(20, name="i")], name="x", **kind)
    model.add_constraints(x.sum() >= 20, name="total")
    model.add_objective(SIGNS[sense] * ((x * x).sum() - 3 * x.sum()), sense=sense)
    return model


@pytest.mark.parametrize("sense", SIGNS)
def test_a_quadratic_model_that_is_cut_short_has_no_bound(sense):
    result = esagg.solve_model(squares(sense), solver="highs", time_limit=0)
    bound, attained = (result.lower, result.upper)[:: SIGNS[sense]]
    assert (result.status, SIGNS[sense] * bound, result.gap) == ("time limit", -np.inf, np.inf)
    assert SIGNS[sense] * attained > -45


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sense", SIGNS)
def test_a_quadratic_model_has_its_optimum_and_prices(solver, sense):
    model = squares(sense)
    model.add_constraints(model["x"].sum() <= 24, name="most")
    result = esagg.solve_model(model, solver=solver)
    assert [result.lower, result.upper] == pytest.approx([SIGNS[sense] * 20 * (1.2**2 - 3 * 1.2)] * 2)
    assert model.dual["most"].item() == pytest.approx(SIGNS[sense] * (2 * 1.2 - 3), abs=1e-5)


def one_of_four(upper=1.0):
    model = linopy.Model()
    x = model.add_variables(0, upper, coords=[pd.RangeIndex(4, name="i")], name="x")
    model.add_sos_constraints(x, 1, "i")
    model.add_constraints(x.sum() <= 3)
    model.add_objective(-(along([1, 2, 4, 3]) * x).sum())
    return model


def all_or_nothing(upper=20.0):
    """Output pays from 200,000 on, which a solver that caps it at 100,000 would not see."""
    model = linopy.Model()
    x, built = model.add_variables(10, upper, name="x", semi_continuous=True), model.add_variables(binary=True)
    model.add_constraints(x <= 5e5 * built)
    model.add_objective(2e5 * built - x)
    return model


def saddle():
    model = linopy.Model()
    x, y = model.add_variables(-1, 2, name="x"), model.add_variables(-3, 1, name="y")
    model.add_constraints(x + y <= 9)
    model.add_objective(x * y)
    return model


def without_active_integers():
    model, never = linopy.Model(), along([False, False])
    model.add_variables(binary=True, coords=never.coords, mask=never)
    model.add_objective(1 * model.add_variables(3, name="x"))
    return model


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("build", "optimum", "fault"),
    [
        (one_of_four, -4, ""),
        (all_or_nothing, 0, ""),
        (without_active_integers, 3, ""),
        (lambda: one_of_four(np.inf), -12, "infinite upper bounds"),
        (lambda: all_or_nothing(1e6), -3e5, "semi-continuous"),
        (lambda: squares(integer=True), -40, "both integer and quadratic"),
        (saddle, -6, "not convex"),
    ],
)
def test_each_kind_of_model_has_its_optimum_or_is_refused(solver, build, optimum, fault):
    if fault and solver == "highs":
        with pytest.raises(esagg.InputError, match=f"needs Gurobi.*{fault}"):
            esagg.solve_model(build(), solver=solver)
    else:
        result = esagg.solve_model(build(), solver=solver)
        assert [result.lower, result.upper] == pytest.approx([optimum] * 2, abs=1e-6)


def test_convexity_is_that_of_the_eigenvalues():
    random = np.random.default_rng(0)
    for _ in range(100):
        factor = random.integers(-2, 3, (6, random.integers(1, 8))) * (random.random((6, 1)) < 0.8)
        hessian = factor @ factor.T - 0.01 * np.diag(random.random(6) < 0.2)
        assert _highs._is_convex(_highs.csc_array(hessian)) == (np.linalg.eigvalsh(hessian).min() > -1e-9)


@needs_gurobi
def test_a_licence_that_is_too_small_is_named():
    if has_full_gurobi():
        pytest.skip("This licence has no limit")
    model = linopy.Model()
    model.add_objective(model.add_variables(binary=True, coords=[pd.RangeIndex(3000, name="i")]).sum())
    with pytest.raises(esagg.InputError, match=r"Gurobi refused this model of 3,000 variables.*full licence"):
        esagg.solve_model(model, solver="gurobi")


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_solver_takes_the_threads_that_are_allowed(solver, monkeypatch):
    monkeypatch.setenv("ESAGG_THREADS", "1")
    seen = []
    if solver == "highs":
        run = highspy.Highs.run
        monkeypatch.setattr(highspy.Highs, "run", lambda self: seen.append(self.getOptions().threads) or run(self))
    else:
        from esagg._solvers._gurobi import _answer

        spy = lambda model, **more: seen.append(model.Params.Threads) or _answer(model, **more)  # noqa: E731
        monkeypatch.setattr("esagg._solvers._gurobi._answer", spy)
    esagg.solve_model(one_of_four(), solver=solver)
    assert seen == [1]
