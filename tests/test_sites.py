"""Types of site against scikit-learn, and plans carried back through every map."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.cluster import AgglomerativeClustering

import esagg
from esagg import technological
from esagg.cli import main
from synthetic import random_system, table

seeds = st.integers(0, 10**6)


def system_with_sites(seed, n_sites=4, **sizes):
    """The random system, with several wind sites in each region in place of its wind and PV."""
    system, random = random_system(seed, **sizes), np.random.default_rng(seed)
    sites = table(
        *(
            {"name": f"{region} site {number}", "region": region, "technology": "wind"}
            | {
                "capital_cost": random.uniform(8e4, 1e5),
                "existing": random.uniform(0, 5),
                "max_capacity": random.uniform(20, 200),
            }
            for region in system.regions
            for number in range(n_sites)
        )
    ).set_index("name")
    wind = system.availability.sel(generator=(sites["region"] + " wind").to_numpy(object)).assign_coords(
        generator=sites.index.to_numpy(object)
    )
    return system.replace(
        generators=pd.concat([system.generators.query("land == ''"), sites]),
        availability=wind * random.uniform(0.3, 1, wind.shape),
    )


@settings(max_examples=15)
@given(seed=seeds, n_sites=st.sampled_from([9, 60, 530]), n_types=st.integers(1, 9))
def test_groups_equal_scikit_learns_average_linkage(seed, n_sites, n_types):
    profiles = np.random.default_rng(seed).random((n_sites, 30))
    expected = AgglomerativeClustering(n_types, linkage="average").fit_predict(profiles)
    assert technological.group_profiles(profiles, n_types).tolist() == pd.factorize(expected)[0].tolist()


def test_too_many_sites_are_refused_at_once():
    with pytest.raises(esagg.InputError, match="too many to group at once"):
        technological.group_profiles(np.broadcast_to(0.5, (500_000, 8760)), 5)


@settings(max_examples=8)
@given(seed=seeds, n_types=st.integers(1, 5), n_scenarios=st.sampled_from([0, 2]))
def test_capacity_energy_and_cost_are_conserved(seed, n_types, n_scenarios):
    system = system_with_sites(seed, n_steps=12, n_scenarios=n_scenarios)
    small = esagg.cluster_sites(system, n_types).apply(system)

    def totals(each):
        sites = each.generators.query("technology == 'wind'")
        power = (each.availability.sel(generator=sites.index.to_numpy(object)) * sites["max_capacity"].to_numpy()).sum(
            "generator"
        )
        sums = (
            sites.assign(worth=sites["capital_cost"] * sites["max_capacity"])
            .groupby("region")[["existing", "max_capacity", "worth"]]
            .sum()
        )
        return np.concatenate([power.to_numpy().ravel(), sums.to_numpy().ravel()])

    assert small.availability.sizes["generator"] == 3 * min(n_types, 4)
    assert small.demand.equals(system.demand)
    np.testing.assert_allclose(totals(small), totals(system))


def test_as_many_types_as_sites_change_nothing():
    system = system_with_sites(0, n_steps=12)
    assert esagg.cluster_sites(system, 4).apply(system).replace(maps=()) == system


def test_sites_that_compete_for_land_stay_apart():
    system = random_system(0, n_steps=12)
    merged = esagg.cluster_regions(system, 1).apply(system)
    with pytest.warns(UserWarning, match="compete for land"):
        assert esagg.cluster_sites(merged, 1).labels.is_unique


def test_a_type_yields_on_its_sites_what_the_plan_expected():
    system = system_with_sites(1, n_steps=24)
    system = system.replace(generators=system.generators.assign(existing=0))
    plan = esagg.solve(esagg.cluster_sites(system, 2).apply(system))
    assert plan.by_technology["wind"] > 100
    assert esagg.deploy(plan, system).cost == pytest.approx(plan.cost)


def test_maps_apply_in_any_order_and_plans_come_back_through_them():
    system = system_with_sites(2, n_steps=72)
    maps = [
        esagg.cluster_regions(system, 2),
        esagg.cluster_sites(system, 2),
        esagg.cluster_periods(system, 2, representation="mean"),
    ]
    optimum, deployed = esagg.solve(system).cost, []
    for first, second, third in permutations(maps):
        plan = esagg.solve(third.apply(second.apply(first.apply(system))))
        real = esagg.deploy(plan, system)
        np.testing.assert_allclose(
            real.by_technology.drop("line").sort_index(), plan.by_technology.drop("line").sort_index(), atol=1e-6
        )
        deployed.append(real.cost)
    assert deployed == pytest.approx([deployed[0]] * 6, rel=1e-6)
    assert deployed[0] > optimum


@pytest.mark.parametrize("form", ["folder", "small.nc"])
def test_the_command_reduces_all_three_and_the_result_can_be_deployed(form, tmp_path):
    system = system_with_sites(3, n_steps=72)
    esagg.write_system(system, tmp_path / "full")
    assert (
        main(
            [
                "reduce",
                str(tmp_path / "full"),
                "--regions",
                "2",
                "--types",
                "3",
                "--days",
                "2",
                "--out",
                str(tmp_path / form),
            ]
        )
        == 0
    )
    small = esagg.read_system(tmp_path / form)
    assert (len(small.regions), small.availability.sizes["generator"], len(small.timeline)) == (2, 6, 48)
    regions, types, days = small.maps
    assert days.apply(types.apply(regions.apply(system))) == small
    assert esagg.deploy(esagg.solve(small), system).cost > esagg.solve(system).cost
    with pytest.raises(esagg.InputError, match="apply that map first"):
        esagg.SiteMap(["r0 site 0", "r1 site 0"], [0, 0]).apply(system)
