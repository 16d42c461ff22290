"""Any linopy model, against linopy's own route to HiGHS."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

import esagg
from esagg._solvers import Program, _presolve, rounds
from esagg._solvers._blame import conflict, endless_gain


def random_program(seed):
    """Small whole numbers, so that free, fixed and forced columns, and single and idle rows, all occur."""
    rng = np.random.default_rng(seed)
    n_rows, n = rng.integers(1, 14, 2)
    matrix = rng.integers(-3, 4, (n_rows, n)) * (rng.random((n_rows, n)) < rng.uniform(0.15, 0.6))
    point, equal = rng.integers(-3, 4, n), rng.random(n_rows) < 0.3
    lower, upper = (point + way * rng.choice([0, 1, 4, np.inf, np.inf], n) for way in (-1, 1))
    rhs = matrix @ point - rng.choice([0, 0, 2], n_rows) * ~equal + (rng.random(n_rows) < 0.03) * 5
    cost = matrix.T @ (rng.integers(0, 3, n_rows) * (rng.random(n_rows) < 0.6)) + rng.choice([-1, 0, 0, 0, 0, 1], n)
    return Program(1.0 * cost, csr_array(1.0 * matrix), 1.0 * rhs, equal, lower, upper, negligible=1e-8)


def by_scipy(program, cost):
    matrix, rhs, equal = program.matrix.toarray(), program.rhs, program.equal
    bounds = np.c_[program.lower, program.upper]
    return linprog(cost, -matrix[~equal], -rhs[~equal], matrix[equal], rhs[equal], bounds, options={"presolve": False})


@settings(max_examples=300)
@given(st.integers(0, 10**9), st.sampled_from(["highs", "interior"]))
def test_presolve_keeps_the_optimum_and_its_prices(seed, solver):
    program = random_program(seed)
    is_feasible, theirs = by_scipy(program, 0 * program.cost).success, by_scipy(program, program.cost)
    assert (conflict(program) is None) == is_feasible
    if is_feasible:
        assert (endless_gain(program) is None) == theirs.success
    if theirs.success:
        *_, found = rounds(program, solver, 1e-8, presolved=_presolve.Presolved(program))
        assert found.status in ("proven", "within tolerance")
        assert (found.bound, found.cost) == pytest.approx((theirs.fun, theirs.fun), rel=1e-6, abs=1e-6)
        assert max(found.residuals) < 1e-7


def test_a_false_presolve_proves_nothing():
    """The check is on the program as given, so a presolve that drops a binding row cannot pass it."""
    rows = csr_array([[1.0, 1.0], [1.0, -2.0]]), np.array([3.0, 0.0]), np.zeros(2, bool)
    program = Program(np.array([2.0, 1.0]), *rows, np.zeros(2), np.full(2, np.inf))
    false = _presolve.Presolved(
        Program(program.cost, rows[0], np.array([3.0, -9.0]), *rows[2:], program.lower, program.upper)
    )
    *_, found = rounds(program, "highs", 1e-8, presolved=false)
    assert found.status != "proven"
    assert found.bound <= 5 <= found.cost


def market(sense="max", scaling=1.0):
    """With masked variables, a removed constraint, all three signs, and a dimension that is not PyPSA's."""
    model, hours = linopy.Model(), pd.RangeIndex(30, name="hour")
    price = xr.DataArray(np.random.default_rng(0).uniform(1, 9, 30), [hours])
    size = model.add_variables(upper=8, name="size")
    sold = model.add_variables(coords=[hours], name="sold")
    spare = model.add_variables(0, 1, coords=[hours], name="spare", mask=price > 5)
    model.add_constraints(sold <= 0, name="removed")
    model.add_constraints(sold - size <= price / 7, name="most", scaling=scaling)
    model.add_constraints(sold >= -price, name="least")
    model.add_constraints(sold.sum() + 2 * spare.fillna(0).sum() == 41, name="total")
    model.remove_constraints("removed")
    gain = (price * sold).sum() + (price**2 * spare.fillna(0)).sum() - 20 * size
    model.add_objective(gain if sense == "max" else -gain, sense=sense, scaling=scaling)
    return model


@pytest.mark.parametrize("solver", ["highs", "interior"])
@pytest.mark.parametrize(("sense", "scaling"), [("max", 1.0), ("min", 1.0), ("max", 8.0)])
def test_a_model_is_left_as_linopy_leaves_it(solver, sense, scaling):
    ours, theirs = market(sense, scaling), market(sense, scaling)
    result = esagg.solve_model(ours, 1e-9, solver=solver)
    theirs.solve("highs", io_api="direct", output_flag=False)
    assert (ours.status, ours.termination_condition, result.status) == ("ok", "optimal", "proven")
    assert (result.objective, ours.objective.value) == pytest.approx([theirs.objective.value] * 2)
    assert result.lower <= theirs.objective.value <= result.upper
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-4)
    xr.testing.assert_allclose(ours.dual, theirs.dual, atol=1e-4)


@pytest.mark.parametrize("solver", ["highs", "interior"])
def test_a_model_without_an_optimum_says_so(solver):
    model = market()
    model.add_constraints(model["sold"].sum() >= 50, name="contract")
    with pytest.raises(esagg.InputError, match=r"(?s)infeasible.*contract") as caught:
        esagg.solve_model(model, solver=solver)
    assert model.termination_condition == "infeasible"
    assert "total" in str(caught.value)
    assert "least" not in str(caught.value)

    model = market("min")
    gift = model.add_variables(0, name="gift")
    model.objective = model.objective.expression - gift
    with pytest.raises(esagg.InputError, match=r"unbounded.*\n- gift"):
        esagg.solve_model(model, solver=solver)


def test_bad_input_is_refused():
    with pytest.raises(esagg.InputError, match=r"needs a linopy\.Model"):
        esagg.solve_model("model.lp")
    with pytest.raises(esagg.InputError, match="no objective"):
        esagg.solve_model(linopy.Model())
    model = market()
    model.add_constraints(np.inf * model["size"] >= 1, name="endless")
    with pytest.raises(esagg.InputError, match=r"infinite number:\n- endless"):
        esagg.solve_model(model)
