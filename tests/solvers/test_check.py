"""The check of bounds, on solutions that were spoiled on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

import esagg
from esagg._solvers import Bracket, Highs, Program, Solution, _solve, relative_gap
from esagg.cli import main
from esagg.optimize._formulation._model import ExpansionModel
from exact_optimum import badly_scaled_system, exact_optimum
from synthetic import one_town, random_system


def test_spoiled_prices_claim_too_much_and_are_caught():
    program = ExpansionModel(random_system(0, n_steps=12)).program
    found = Highs(program).solve()
    inflated = 1.5 * found.duals
    assert program.rhs @ inflated > 1.4 * found.cost
    assert Bracket(program).lower(found.duals, found.values).objective == pytest.approx(found.cost, rel=1e-9)
    assert Bracket(program).lower(inflated, found.values).objective < found.cost


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), noise=st.sampled_from([1e-9, 1e-4, 1.0]))
def test_no_spoiled_solution_proves_a_false_bound(seed, noise):
    system, random = badly_scaled_system(seed), np.random.default_rng(seed)
    program = ExpansionModel(system).program
    found = _solve.solve_linear(program, "highs", 1e-7)
    values, duals = (each * random.normal(1, noise, len(each)) for each in (found.values, found.duals))
    bracket = Bracket(program)
    bracket.offer(Solution("optimal", "spoiled", values * (1 - noise / 2), duals * (1 + noise)))
    assert bracket.best.bound <= exact_optimum(system) <= bracket.best.cost
    assert np.isfinite(bracket.best.bound) or np.isfinite(bracket.best.cost)


def test_what_cannot_be_mended_is_reported_with_its_residual():
    # x >= 2, where x may not pass 1; and a cost of -1 on a column that nothing limits.
    rows = csr_array([[1.0, 0]]), np.array([2.0]), np.array([False])
    bracket = Bracket(Program(np.array([1.0, -1]), *rows, np.zeros(2), np.array([1, np.inf])))
    checked = bracket.offer(Solution("optimal", "spoiled", np.array([0.75, 0]), np.array([1.0])))
    assert (checked.status, checked.residuals) == ("within tolerance", (1.25, 1.0))
    assert (bracket.best.bound, bracket.best.cost) == (-np.inf, np.inf)


def test_a_wrong_answer_from_every_solver_is_never_called_proven(monkeypatch, tmp_path, capsys):
    def wrong(program, solver):
        found = Highs(program).solve()
        yield replace(found, duals=found.duals / 2)

    monkeypatch.setattr(_solve, "_exact_solutions", wrong)
    monkeypatch.setattr(_solve, "approach", lambda *_: [])
    plan, proof = esagg.solve(one_town(), solver="highs"), esagg.certify(one_town(), progress=False)
    assert plan.status == proof.status == "within tolerance"
    assert plan.lower <= 300 <= plan.cost
    esagg.write_system(one_town(), tmp_path / "town")
    assert main(["solve", str(tmp_path / "town"), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "(within tolerance)" in printed
    assert "proven" not in printed


def test_bounds_that_cross_are_an_error():
    with pytest.raises(esagg.SolveError, match="lies above the upper bound"):
        relative_gap(1 + 1e-12, 1.0)
