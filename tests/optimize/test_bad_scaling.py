"""Bounds on badly scaled systems, against exact arithmetic and closed forms. All data is synthesised.

ESAGG_DRAWS sets the number of random systems.
"""

import os

import numpy as np
import pandas as pd
import pytest

import esagg
from esagg._solvers import _solve
from esagg.cli import main
from exact_optimum import badly_scaled_system, exact_optimum
from synthetic import one_town, plant, random_system, stamps, table

DAYLIGHT = np.sin((np.arange(24) - 6) / 12 * np.pi).round(12).clip(0)
AT_THE_LAST_DIGIT = (134, 412, 1477)  # seeds whose prices, capacities or cost of 0 hang on a single rounding
SOLVERS = ["highs", "interior", "gurobi"]


def assert_bracketed(system, optimum, gap, solver):
    proof = esagg.certify(system, gap, progress=False)
    plan = esagg.solve(system, solver=solver, gap=gap)
    assert proof.status == plan.status == "proven"
    for lower, upper in [*proof.history[["lower", "upper"]].to_numpy().tolist(), (plan.lower, plan.cost)]:
        assert lower <= optimum <= upper
    shed_all = system.lost_load_price * float(system.demand.sum()) * 8760 / len(system.timeline)
    for lower, upper in ((proof.lower, proof.upper), (plan.lower, plan.cost)):
        assert upper - lower <= (gap * optimum if optimum else 1e-12 * shed_all)
    assert esagg.deploy(proof, system).cost <= proof.upper


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("ESAGG_DRAWS", 40))), *AT_THE_LAST_DIGIT}))
def test_the_exact_optimum_is_bracketed_in_every_round(seed):
    system = badly_scaled_system(seed)
    assert_bracketed(system, exact_optimum(system), [1e-2, 1e-4, 1e-6][seed % 3], SOLVERS[seed // 3 % 3])


def sunny_town(pv_cost, at_night):
    generators = table(plant(capital_cost=60_000, marginal_cost=90), plant("pv", capital_cost=pv_cost))
    availability = pd.DataFrame({"pv": DAYLIGHT.clip(at_night)}, stamps(24))
    return one_town([100.0] * 24, generators=generators, availability=availability)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("system", "optimum"),
    [
        (sunny_town(0.001, 1e-8), 1e7),
        (sunny_town(0, 1e-7), 0),
        (sunny_town(50_000, 0).replace(lost_load_price=0), 0),
        (one_town([1.0] * 24, generators=table(plant(capital_cost=6e-5, marginal_cost=9e-8))), 6e-5 + 8760 * 9e-8),
    ],
    ids=["nearly free PV", "free PV", "free lost load", "money in billions"],
)
def test_closed_forms(system, optimum, solver):
    assert_bracketed(system, optimum, 0.01, solver)


def mainland_and_island(n_steps, cable):
    random, time = np.random.default_rng(0), stamps(n_steps)
    return esagg.System(
        demand=pd.DataFrame(random.uniform(0.5, 1, (n_steps, 2)) * [1e5, 1e-3], time, ["a", "b"]),
        availability=pd.DataFrame({"wind": random.uniform(0.2, 1, n_steps)}, time),
        generators=table(plant("wind", capital_cost=0), plant("diesel", "b", capital_cost=6e4, marginal_cost=200)),
        lines=table({"name": "cable", "from": "a", "to": "b", "capital_cost": 1e5}) if cable else None,
    )


@pytest.mark.parametrize("cable", [True, False])
def test_a_kilowatt_beside_100_gigawatts(cable):
    system = mainland_and_island(24, cable)
    assert_bracketed(system, exact_optimum(system), 1e-4, "interior")


def test_time_partitions_see_the_kilowatt():
    system = mainland_and_island(24, cable=False)
    start = esagg.StepMap.even(24, 12)
    refined = esagg.optimize.refine_partition(system, start=start, upper_bounds=True)
    optimum = exact_optimum(system)
    assert (refined.status, refined.exact) == ("proven", True)
    assert all(lower <= optimum <= upper for lower, upper in refined.history[["lower", "upper"]].to_numpy().tolist())
    assert refined.history["upper"].iloc[-1] == pytest.approx(float(optimum), rel=1e-5)


def test_the_fallback_keeps_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(_solve, "approach", lambda *_: [])
    system = random_system(0, n_steps=2000)  # HiGHS needs minutes.
    with pytest.warns(UserWarning, match="HiGHS takes over"):
        proof = esagg.certify(system, 1e-6, time_limit=8, progress=False)
    assert proof.status == "time limit"
    assert 0 <= proof.lower < proof.upper < np.inf


@pytest.mark.parametrize("most", [np.inf, 1e9])
@pytest.mark.parametrize("route", ["highs", "interior", "certify"])
def test_what_is_free_has_the_size_that_it_uses(route, most):
    free = {"capital_cost": 0, "max_capacity": most}
    system = esagg.System(
        demand=pd.DataFrame({"a": 0.0, "b": [1.0, 3.0, 2.0, 2.0]}, stamps(4)),
        generators=table(plant(marginal_cost=1), plant("idle", marginal_cost=900, **free)),
        lines=table({"name": "line", "from": "a", "to": "b", **free}),
        stores=table(plant("store", **free)),
    )
    plan = esagg.certify(system, 1e-6, progress=False) if route == "certify" else esagg.solve(system, solver=route)
    assert plan.status == "proven"
    assert plan.capacities.to_dict() == pytest.approx({"gas": 2, "idle": 0, "line": 3, "store": 1}, abs=0.02)


@pytest.mark.parametrize("options", [[], ["--gap", "0.01"]])
def test_the_command_says_what_goes_unserved(options, tmp_path, capsys):
    esagg.write_system(one_town([5.0] * 4, generators=table(plant(max_capacity=2, existing=2))), tmp_path / "town")
    assert main(["solve", str(tmp_path / "town"), "--out", str(tmp_path / "out"), *options]) == 0
    assert "Unserved: 26,280 MWh a year, 60.000% of demand." in capsys.readouterr().out
