"""A network's own model, against PyPSA with HiGHS."""

import json

import numpy as np
import pandas as pd
import pypsa
import pytest

import esagg
from esagg.cli import main
from random_networks import FEATURES, random_network
from real_networks import SHARED, by_highs, shared_network, worst_violation

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pypsa", "ignore::linopy.config.LinopySemanticsWarning")
# HiGHS is slow on a year of these. benchmarks/networks.py compares the last three in full.
HOURS = {"eur-italy": 168, "eur-de-es": 144, "efuel": 720, "model-energy": 720, "stochastic": 720}


def assert_agrees(plan, theirs):
    assert plan.cost == pytest.approx(theirs.objective, rel=1e-6)
    assert plan.network.objective == pytest.approx(plan.cost, rel=1e-7)
    assert plan.lower <= theirs.objective + 1e-9 * abs(theirs.objective)
    assert worst_violation(plan.network.model) < 1e-9


@pytest.mark.parametrize("name", SHARED)
def test_real_networks(real_data, name):
    network = shared_network(real_data, name, HOURS.get(name))
    plan = esagg.solve(network, solver="interior")
    assert_agrees(plan, by_highs(network))
    assert plan.status == "proven"
    assert plan.solver == "interior"


@pytest.mark.parametrize("seed", range(0, len(FEATURES), 2))
def test_random_networks(seed):
    draw = random_network(seed, 24, 3)
    assert_agrees(esagg.solve(draw.network, solver="interior", **draw.options), by_highs(draw.network, **draw.options))


@pytest.mark.parametrize("seed", range(3))
def test_huge_infinite_and_tiny_numbers(seed):
    draw = random_network(seed, 96, 3, {"extremes", "power_flow", "stores", "free", "shedding", "carbon"})
    plan = esagg.solve(draw.network, solver="interior")
    assert_agrees(plan, by_highs(draw.network))
    assert "highs" not in set(plan.history["stage"])


def test_a_real_network_that_cannot_serve_its_peak(real_data):
    network = shared_network(real_data, "eur-de-es", 168)
    with pytest.raises(AssertionError, match="infeasible"):
        by_highs(network)
    with pytest.raises(esagg.InputError, match=r"infeasible.*\n- Bus-nodal_balance at 2013-01-07 .*FR0 0"):
        esagg.solve(network)


def test_those_draws_use_every_feature():
    assert set(FEATURES) == {name for seed in range(0, len(FEATURES), 2) for name in random_network(seed, 2).features}


@pytest.fixture(scope="module")
def meshed():
    """A network, our plan for it and PyPSA's. Its random costs make capacities unique."""
    network = random_network(1, features={"power_flow", "storage_units", "limits", "transformers"}).network
    return network, esagg.solve(network, solver="interior", gap=1e-9), by_highs(network)


def test_the_solved_network_is_as_after_optimize(meshed):
    network, plan, theirs = meshed
    ours = plan.network
    assert not network.is_solved
    assert network.generators_t.p.empty
    for component in theirs.components:
        for name, frame in component.dynamic.items():
            assert list(ours.components[component.name].dynamic[name]) == list(frame), (component.name, name)
    pd.testing.assert_series_equal(ours.generators.p_nom_opt, theirs.generators.p_nom_opt, atol=1e-3, rtol=1e-4)
    pd.testing.assert_series_equal(ours.global_constraints.mu, theirs.global_constraints.mu, atol=1e-4, rtol=1e-4)
    assert ours.global_constraints.mu["co2"] < -1
    assert ours.statistics.capex().sum() == pytest.approx(theirs.statistics.capex().sum(), rel=1e-5)
    assert plan.capacities["line 0"] == ours.lines.s_nom_opt["line 0"]


def test_prices_agree_where_they_are_unique(real_data):
    """A price is unique where a little more demand and a little less give the same."""
    network = shared_network(real_data, "storage-hvdc")
    sides = []
    for factor in (1 - 1e-4, 1 + 1e-4):
        moved = network.copy()
        moved.loads_t.p_set += (factor - 1) * 1e3 * np.random.default_rng(0).normal(size=moved.loads_t.p_set.shape)
        sides.append(by_highs(moved).buses_t.marginal_price)
    unique = (sides[0] - sides[1]).abs() < 1e-6
    assert unique.to_numpy().mean() > 0.5
    for solver in ("interior", "highs"):
        ours = esagg.solve(network, solver=solver).network.buses_t.marginal_price
        assert (ours - sides[0])[unique].abs().max().max() < 1e-3 * sides[0].mean().mean()


def test_a_free_component_has_the_size_that_it_uses(real_data):
    plan = esagg.solve(shared_network(real_data, "efuel"))
    assert plan.cost == pytest.approx(133_920_436.07, rel=1e-6)
    links, flows = plan.network.links, plan.network.links_t.p0
    free = links.index[links.capital_cost == 0]
    assert len(free)
    assert links.p_nom_opt[free].to_numpy() == pytest.approx(flows[free].abs().max().to_numpy(), rel=1e-9)
    assert links.p_nom_opt[free].max() < 1000


def test_certify_brackets_the_optimum_in_every_round(real_data):
    proof = esagg.certify(shared_network(real_data, "model-energy"), gap=0.01, progress=False)
    optimum = 8_078_135_675.45
    assert proof.status == "proven"
    assert 1e-7 < proof.gap <= 0.01
    assert (proof.history["lower"] <= optimum).all()
    assert (proof.history["upper"] >= optimum).all()
    assert worst_violation(proof.network.model) < 1e-9


def two_plants(peak=100.0):
    network = pypsa.Network(snapshots=range(3))
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=[50.0, peak, 20.0])
    network.add("Generator", "old", bus="town", p_nom=30, marginal_cost=10)
    network.add("Generator", "new", bus="town", p_nom_extendable=True, capital_cost=1000, marginal_cost=20)
    return network


def test_deploy_sheds_what_the_plan_cannot_serve():
    plan = esagg.solve(two_plants())
    assert (plan.cost, plan.unserved_mwh) == pytest.approx((70_000 + 800 + 1800, 0))
    real = esagg.deploy(plan, two_plants(peak=130.0), lost_load_price=3000)
    assert (real.cost, real.unserved_mwh) == pytest.approx((plan.cost + 30 * 3000, 30))
    assert real.capacities["new"] == pytest.approx(70)
    assert esagg.deploy(pd.Series({"new": 100.0}), two_plants(peak=130.0)).unserved_mwh == pytest.approx(0, abs=1e-6)
    with pytest.raises(esagg.InputError, match="no capacity for 'new'"):
        esagg.deploy(pd.Series({"old": 30.0}), two_plants())


@pytest.mark.parametrize("features", [{"scenarios", "stores", "own_constraints"}, {"periods", "free", "limits"}])
def test_a_plan_deploys_at_its_own_cost(features):
    draw = random_network(0, 12, 3, features)
    plan = esagg.solve(draw.network, **draw.options)
    assert esagg.deploy(plan, draw.network, lost_load_price=1e7).cost == pytest.approx(plan.cost, rel=1e-6)


def test_an_infeasible_network_names_its_hour_and_its_limit():
    network = two_plants()
    network.generators.loc["new", "p_nom_max"] = 60.0
    with pytest.raises(esagg.InputError, match=r"(?s)infeasible.*nodal_balance at (town, 1|1, town)") as caught:
        esagg.solve(network)
    assert "p_nom-upper at new" in str(caught.value)


def test_the_interior_point_method_finds_an_impossible_co2_limit():
    network = random_network(0, 600, features={"stores", "limits"}).network
    network.global_constraints.loc["co2", "constant"] = 1.0
    network.generators.loc["b0 coal", ["p_nom", "e_sum_min"]] = 100.0, 1e4
    with pytest.raises(esagg.InputError, match=r"(?s)infeasible.*GlobalConstraint-co2"):
        esagg.solve(network, solver="interior")


@pytest.mark.parametrize(
    ("column", "value", "kind"), [("committable", True, "integer"), ("marginal_cost_quadratic", 0.5, "quadratic")]
)
def test_other_models_go_to_highs_with_a_notice(column, value, kind):
    network = two_plants()
    network.generators.loc["old", [column, "p_min_pu"]] = value, 0.9 * (kind == "integer")
    with pytest.warns(UserWarning, match=f"The model is {kind}, so highs solves it"):
        plan = esagg.solve(network, solver="highs")
    assert plan.status == "within tolerance"
    assert plan.cost == pytest.approx(by_highs(network).objective, rel=1e-6)
    assert plan.cost > esagg.solve(two_plants()).cost + 100


def test_what_highs_cannot_solve_is_refused():
    network = two_plants()
    network.generators.loc["old", ["committable", "marginal_cost_quadratic"]] = True, 0.5
    with pytest.raises(esagg.InputError, match="needs Gurobi"):
        esagg.solve(network, solver="highs")


def test_extra_functionality_sees_what_a_script_has_set_on_the_network():
    def least_size(network, snapshots):
        network.model.add_constraints(network.model["Generator-p_nom"] >= network.config["least"], name="least")

    network = two_plants()
    network.config = {"least": 90}
    assert esagg.solve(network, least_size).capacities["new"] == pytest.approx(90)


def test_a_reduced_network_is_not_taken_for_one_that_to_pypsa_made():
    network = two_plants()
    network.add("Generator", "shed", bus="town", carrier="lost load", p_nom=5, marginal_cost=7)
    network.snapshot_weightings.loc[:] = 2920.0
    assert "shed" in esagg.from_pypsa(esagg.StepMap.even(3, 2).apply(network)).generators.index


def test_a_network_from_a_later_format_is_refused():
    network = esagg.StepMap.even(3, 2).apply(two_plants())
    network.meta["esagg"]["format"] += 1
    with pytest.raises(esagg.InputError, match="Upgrade esagg"):
        esagg.solve(network)


def test_a_misspelt_option_is_refused():
    with pytest.raises(esagg.InputError, match="transmission_losses"):
        esagg.solve(two_plants(), transmision_losses=2)


@pytest.mark.filterwarnings("default:(?s).*not carried over")
def test_the_commands_take_the_networks_own_model(real_data, tmp_path, capsys):
    source = str(real_data / "pypsa-networks/eur-belgium.nc")
    assert main(["solve", source, "--out", str(tmp_path / "plan")]) == 0
    summary, solved = (
        json.loads((tmp_path / "plan/summary.json").read_text()),
        pypsa.Network(tmp_path / "plan/network.nc"),
    )
    assert summary["objective"] == pytest.approx(41_184_005.89, rel=1e-6)
    sunk = sum(
        (table.capital_cost * table.filter(like="_nom_min").iloc[:, 0])[
            table.filter(like="_extendable").iloc[:, 0]
        ].sum()
        for table in (solved.generators, solved.lines, solved.links, solved.stores)
    )
    assert summary["cost"] == pytest.approx((summary["objective"] - sunk) * 8760 / 168)
    table = pd.read_csv(tmp_path / "plan/capacities.csv", index_col="name")
    assert table.loc[solved.generators.index, "capacity"].to_numpy() == pytest.approx(
        solved.generators.p_nom_opt.to_numpy()
    )

    assert main(["reduce", source, "--days", "2", "--out", str(tmp_path / "small")]) == 0
    assert len(pypsa.Network(tmp_path / "small/network.nc").snapshots) == 48
    assert main(["solve", str(tmp_path / "small"), "--out", str(tmp_path / "other")]) == 0
    assert "This reduced network predicts" in capsys.readouterr().out
    assert not list((tmp_path / "small").glob("*.csv"))
    assert main(["solve", str(tmp_path / "small/network.nc"), "--out", str(tmp_path / "small")]) == 2


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    network = pypsa.Network(snapshots=range(8760))
    network.add("Bus", "town")
    network.add("Load", "town", bus="town", p_set=1)
    network.add("Generator", [f"plant {each}" for each in range(200)], bus="town", p_nom=1, marginal_cost=2)
    monkeypatch.setattr("esagg._common._machine.memory_at_hand", lambda: 1e9)
    with pytest.raises(esagg.InputError, match=r"network's variables would need over 1.2 GB.*Merge"):
        esagg.certify(network)
    assert esagg.solve(network, snapshots=network.snapshots[:3]).cost == pytest.approx(6)

    monkeypatch.setattr("esagg._networks._solve.least_bytes", lambda *_: 0)
    monkeypatch.setattr("esagg._common._machine._TRIFLE", 0)
    monkeypatch.setattr("esagg._common._machine.memory_at_hand", lambda: 100)
    with pytest.raises(esagg.InputError, match="factorisation would need"):
        esagg.solve(random_network(0, 24, 3, {"power_flow", "stores"}).network, solver="interior")
