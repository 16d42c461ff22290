"""What a careful modeller does about lost load: a reserve, a repair, and a look at what the cost is made of."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from synthetic import one_town, plant, random_system, stamps, table

SEEDS = st.integers(0, 10_000)
PEAKY = [10.0] * 60 + [50.0] + [10.0] * 35


def on_one_day(system):
    return esagg.cluster_periods(system, 1, representation="mean").apply(system)


@pytest.mark.parametrize("form", ["folder", "small.nc"])
def test_the_reserve_is_for_the_full_systems_peak_whenever_it_is_set(form, tmp_path):
    system = one_town(PEAKY)
    esagg.write_system(on_one_day(esagg.StepMap.even(96, 2).apply(system)), tmp_path / form)
    stored = esagg.read_system(tmp_path / form)
    for each in (system, stored, on_one_day(system.replace(reserve_margin=0.1))):
        assert esagg.solve(each.replace(reserve_margin=0.1)).capacities["gas"] == pytest.approx(55)
    doubled = stored.replace(demand=2 * stored.demand, reserve_margin=0.0)
    assert esagg.solve(doubled).capacities["gas"] == pytest.approx(100)
    esagg.write_system(doubled, tmp_path / form)
    assert esagg.read_system(tmp_path / form) == doubled


def test_a_reduced_system_that_does_not_know_the_peaks_is_refused_a_reserve():
    with pytest.raises(esagg.InputError, match="does not know its full system's peaks"):
        esagg.solve(on_one_day(one_town(PEAKY)).replace(peak_factors=None, reserve_margin=0.1))


def island(**line):
    return esagg.System(
        demand=pd.DataFrame({"a": [10.0, 4.0], "b": [1.0, 8.0]}, stamps(2)),
        generators=table(plant(), plant("wind", "b", capital_cost=1, max_capacity=100)),
        availability=pd.DataFrame({"wind": [0.5, 0.5]}, stamps(2)),
        lines=table({"name": "cable", "from": "a", "to": "b", "capital_cost": 1, "loss": 0.2, **line}),
        reserve_margin=0.5,
    )


def test_lines_carry_a_reserve_with_their_losses_and_merged_regions_keep_both_peaks():
    capacities = esagg.solve(system := island()).capacities
    assert capacities["gas"] == pytest.approx(15 + 12 / 0.8)
    assert capacities["cable"] >= 12 / 0.8 - 1e-6
    merged = esagg.cluster_regions(system, 1).apply(system)
    assert esagg.solve(merged).capacities["gas"] == pytest.approx(1.5 * 18)


def test_a_reserve_out_of_reach_is_refused_and_a_credit_brings_it_within():
    with pytest.raises(esagg.InputError, match="'b' would lack 8 MW"):
        esagg.solve(system := island(max_capacity=5))
    credited = system.replace(generators=system.generators.assign(capacity_credit=[None, 0.1]))
    assert esagg.solve(credited).capacities["wind"] == pytest.approx(100)
    for change in ({"reserve_margin": 10}, {"generators": system.generators.assign(capacity_credit="high")}):
        with pytest.raises(esagg.InputError, match="from 0 to 1"):
            system.replace(**change)


@given(SEEDS, st.sampled_from([0, 2]))
@settings(max_examples=4)
def test_both_solvers_prove_the_same_reserve(seed, n_scenarios):
    system = random_system(seed, n_scenarios=n_scenarios, reserve_margin=0.4)
    exact, proof = esagg.solve(system, solver="highs"), esagg.certify(system, 1e-4, progress=False)
    assert (exact.status, proof.status) == ("proven", "proven")
    assert proof.lower <= exact.cost <= proof.upper * (1 + 1e-7)
    built = exact.by_technology
    assert built["gas"] + built["nuclear"] + 0.6 * built["fuel cell"] >= 1.4 * system.peak_demand.sum() - 1e-6
    assert exact.cost > esagg.solve(system.replace(reserve_margin=None)).cost


def test_each_year_of_a_pathway_has_its_own_peak():
    pathway = esagg.Pathway([2030, 2040], demand_factor=[1, 2])
    plan = esagg.solve(on_one_day(one_town(PEAKY, reserve_margin=0.1)), pathway=pathway)
    assert plan.capacities_by_year.loc["gas"].tolist() == pytest.approx([55, 110])


def test_a_repair_by_hand():
    system = one_town(PEAKY, generators=table(plant(marginal_cost=2)))
    plan = esagg.solve(on_one_day(system))
    plain, repaired = esagg.deploy(plan, system), esagg.deploy(plan, system, repair=True)
    hours = 8760 / 96
    assert plain.breakdown.to_dict() == pytest.approx(
        {"gas": 20 * 100, "operation": 970 * hours * 2, "lost load": 30 * hours * 5000}
    )
    assert repaired.breakdown.to_dict() == pytest.approx(
        {"gas": 50 * 100, "operation": 1000 * hours * 2, "lost load": 0}, abs=1e-3
    )
    assert (plain.added["gas"], repaired.added["gas"]) == pytest.approx((0, 30))


@given(SEEDS)
@settings(max_examples=5)
def test_a_repair_adds_only_what_is_dispatchable_and_lies_between_the_optimum_and_the_plain_cost(seed):
    system = random_system(seed, n_steps=72)
    plan = esagg.solve(on_one_day(system))
    plain, repaired = esagg.deploy(plan, system), esagg.deploy(plan, system, repair=True)
    assert esagg.solve(system).lower <= repaired.cost < plain.cost
    assert set(system.components["technology"][repaired.added > 0]) <= {"gas", "nuclear", "fuel cell", "electrolyser"}
    np.testing.assert_allclose(repaired.capacities, plain.capacities + repaired.added)
    assert esagg.deploy(repaired.capacities, system).cost == pytest.approx(repaired.cost)


def test_a_technology_may_be_called_as_a_part_of_the_cost():
    system = one_town(generators=table(plant("operation", marginal_cost=1), plant("lost load", capital_cost=1e9)))
    parts = esagg.deploy(esagg.solve(system), system).breakdown
    assert parts.to_dict() == pytest.approx({"operation'": 300, "lost load'": 0, "operation": 17520, "lost load": 0})


def test_a_network_is_repaired_as_its_system_is():
    system = one_town(PEAKY, generators=table(plant(marginal_cost=2)))
    network = esagg.to_pypsa(system)
    real = esagg.deploy(esagg.solve(on_one_day(network)), network, repair=True)
    expected = esagg.deploy(esagg.solve(on_one_day(system)), system, repair=True)
    assert real.added[real.added > 0].to_dict() == pytest.approx({"gas": 30})
    assert real.breakdown.to_dict() == pytest.approx(expected.breakdown.to_dict(), abs=1e-3)
