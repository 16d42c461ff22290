"""Bounds on a network that is no linear program, or that merged steps do not relax."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest

import esagg
from esagg.cli import main
from real_networks import by_highs
from synthetic import stamps

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::linopy.config.LinopySemanticsWarning", "ignore:The model is (integer|quadratic)"
)
PAID = 1e6  # for a plant that exists already


@pytest.fixture(autouse=True)
def on_highs(monkeypatch):
    monkeypatch.setattr("esagg._solvers._linopy.has_full_gurobi", lambda: False)


def hidden_modules():
    """One choice of modules meets the load exactly, so the optimum is `PAID`. A search needs hours to find it."""
    random, network = np.random.default_rng(3), pypsa.Network(snapshots=stamps(7))
    network.snapshot_weightings.loc[:, :] = 8760 / 7
    output = pd.DataFrame(random.integers(0, 100, (7, 60)) / 100, network.snapshots).add_prefix("plant ")
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=100 * output @ random.integers(0, 2, 60))
    modules = {"p_nom_extendable": True, "p_nom_mod": 100, "p_nom_max": 100}
    network.add("Generator", output.columns, bus="town", p_min_pu=output, p_max_pu=output, **modules)
    network.add("Generator", ["bought", "dumped"], bus="town", p_nom=1e4, sign=[1, -1], marginal_cost=1)
    network.add("Generator", "old", bus="town", p_nom_extendable=True, p_nom_min=1, p_max_pu=0, capital_cost=PAID)
    return network


def summary_of(network, folder, *flags):
    esagg.io.write_network(network, folder / "given.nc")
    assert main(["solve", str(folder / "given.nc"), "--out", str(folder / "plan"), *flags]) == 0
    return json.loads((folder / "plan/summary.json").read_text(), parse_constant=pytest.fail)


def test_a_search_that_is_cut_short_is_reported_so(tmp_path):
    summary = summary_of(hidden_modules(), tmp_path, "--time-limit", "1")
    assert summary["status"] == "time limit"
    assert summary["lower"] == pytest.approx(0, abs=1e-3)
    assert summary["upper"] == pytest.approx(summary["objective"] - PAID)
    assert summary["gap"] == pytest.approx(1)
    assert not (tmp_path / "plan/prices.csv").exists()


def test_a_gap_without_end_is_null_in_the_summary(tmp_path, monkeypatch):
    """A share of an upper bound of 0 has no value."""
    network = committed()
    network.generators.loc[network.generators["committable"], ["marginal_cost", "start_up_cost", "p_min_pu"]] = 0.0
    found = replace(esagg.solve(network), lower=-1.0, gap=np.inf, status="time limit")
    monkeypatch.setattr(esagg, "certify", lambda *_, **__: found)
    summary = summary_of(network, tmp_path, "--time-limit", "1")
    assert (summary["lower"], summary["upper"], summary["gap"]) == (-730, 0, None)


def committed():
    random, network = np.random.default_rng(0), pypsa.Network(snapshots=stamps(12))
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=random.uniform(100, 400, 12))
    units = {name: random.uniform(*span, 6) for name, span in (("p_nom", (50, 120)), ("marginal_cost", (10, 40)))}
    rules = {"committable": True, "p_min_pu": 0.7, "min_up_time": 3, "up_time_before": 0, "start_up_cost": 900}
    network.add("Generator", list("abcdef"), bus="town", **units, **rules)
    network.add("Generator", "peaker", bus="town", p_nom=400, marginal_cost=90)
    return network


def test_a_wide_gap_leaves_the_optimum_between_the_bounds():
    optimum, proof = by_highs(committed()).objective, esagg.certify(committed(), 0.5, progress=False)
    real = esagg.deploy(proof, committed(), gap=0.5)
    for result in (proof, real):
        assert result.lower <= optimum < result.upper - 1
        assert result.status == "within tolerance"
    least, most = proof.regret(real.cost)
    assert least <= real.cost / optimum - 1 <= most


@pytest.mark.filterwarnings("ignore:(?s).*hold only roughly")
def test_merged_steps_that_cost_too_much_are_no_lower_bound():
    network = pypsa.Network(snapshots=stamps(2))
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=[10.0, 0.0])
    network.add("Generator", "import", bus="town", p_nom=10, marginal_cost=[1.0, 9.0])
    history = esagg.optimize.refine_partition(network, rule="even", start=esagg.StepMap.even(2, 2)).history
    assert history["predicted"].tolist() == pytest.approx([50, 10])
    assert history["lower"].tolist() == pytest.approx([-np.inf, 10])
