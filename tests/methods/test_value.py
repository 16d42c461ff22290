"""Value components against hand sums and the paper's equations, and the clusters that are made from them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import AgglomerativeClustering

import esagg
from esagg import value
from esagg.value import _components
from synthetic import one_town, plant, stamps, table

SITES, TURBINES = {"site": ["coast", "hills"]}, {"technology": ["short", "tall"]}
WIND = xr.DataArray([[[0.8, 0.9], [0.2, 0.3]], [[0.2, 0.4], [0.4, 0.6]]], {"time": stamps(2)} | SITES | TURBINES)
FLEET, COST = xr.DataArray([[1, 0], [0, 0]], SITES | TURBINES), xr.DataArray([20, 30], TURBINES)
PRICE = xr.DataArray([10, 50], {"time": stamps(2)})


def test_each_component_equals_a_sum_by_hand():
    # The fleet's shape is (1.6, 0.4). The hills have no fleet, so they take its short turbine, with a mean of 0.3.
    nodal = xr.DataArray([[0, 20], [50, 50]], {"time": stamps(2)} | SITES)
    shared = {"yield": 0.3 * 60 - 20, "resource": 0.3 * (0.6 * 10 - 0.6 * 50)}
    by_hand = [
        (PRICE, {"site_profile": -0.28 * 10 + 0.28 * 50, "technology_choice": 0.1 * 10 + 0.2 * 50 - 10, "grid": 0}),
        (
            nodal,
            {"site_profile": -0.28 * 20 + 0.28 * 50, "technology_choice": 0.1 * 20 + 0.2 * 50 - 10, "grid": 0.48 * 10},
        ),
    ]
    for price, rest in by_hand:
        parts = value.components(WIND, FLEET, price, COST).sel(site="hills", technology="tall")
        assert {name: float(part) for name, part in parts.items()} == pytest.approx(shared | rest)


@given(
    seed=st.integers(0, 10**6),
    minutes=st.sampled_from([15, 60, 180]),
    nodal=st.booleans(),
    order=st.permutations(["time", "site", "technology"]),
)
def test_the_components_add_up_and_follow_the_papers_equations(seed, minutes, nodal, order):
    random = np.random.default_rng(seed)
    coords = {"time": stamps(20, f"{minutes}min"), "site": [*"abcd"], "technology": [*"xyz"]}

    def drawn(low, high, *dims):
        return xr.DataArray(
            random.uniform(low, high, [len(coords[dim]) for dim in dims]), {dim: coords[dim] for dim in dims}
        )

    theta, fleet, cost = drawn(0, 1, *order), drawn(0, 9, "technology", "site"), drawn(0, 500, "technology")
    fleet.loc[{"site": "b"}] = theta.loc[{"site": "c"}] = 0
    price, hours = drawn(-80, 150, *["site"] * nodal, "time"), minutes / 60
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_components, "_CACHED", 10)
        parts = value.components(theta, fleet.isel(site=[3, 1, 0, 2]), price, cost)

    weights = fleet.where(fleet.sum("technology") > 0, fleet.sum("site"))
    at_site, whole = theta.weighted(weights).mean("technology"), theta.weighted(fleet).mean(["site", "technology"])
    level, mean_price = at_site.mean("time"), price.mean("site") if nodal else price
    mean_cost = cost.weighted(fleet.sum("site")).mean()
    published = {
        "yield": level * mean_price.sum() * hours - mean_cost,
        "resource": (level / whole.mean() * (whole - whole.mean()) * mean_price).sum("time") * hours,
        "site_profile": ((at_site - level * whole / whole.mean()) * price).sum("time") * hours,
        "technology_choice": ((theta - at_site) * price).sum("time") * hours - (cost - mean_cost),
        "grid": (level / whole.mean() * whole * (price - mean_price)).sum("time") * hours,
    }
    for name, expected in published.items():
        assert abs(parts[name] - expected).max() < 1e-9
    assert abs(parts.to_dataarray().sum("variable") - ((theta * price).sum("time") * hours - cost)).max() < 1e-9
    assert nodal or not parts["grid"].any()


def test_equal_nodal_prices_leave_nothing_to_the_grid_and_uneven_steps_count_by_length():
    assert not value.components(WIND, FLEET, (PRICE / 3).expand_dims(SITES), COST)["grid"].any()
    long, repeated = (
        value.components(WIND, FLEET, PRICE, COST, step_hours=[1, 2]),
        value.components(WIND[[0, 1, 1]].drop_vars("time"), FLEET, PRICE[[0, 1, 1]].drop_vars("time"), COST),
    )
    xr.testing.assert_allclose(long, repeated)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price": PRICE[:1]}, "price has 1 steps from 2030.*has 2 steps"),
        ({"price": PRICE.assign_coords(time=stamps(2, start="2017"))}, "from 2017.*from 2030.*one weather year"),
        ({"price": PRICE.where(PRICE > 10)}, "price has 1 missing"),
        ({"capacity": 0 * FLEET}, "capacity is 0 everywhere"),
        ({"capacity": FLEET[:1]}, "every site once, but not so 'hills'"),
        ({"capacity_factor": WIND.where(WIND != 0.6)}, "missing values at the site 'hills'"),
        ({"annual_cost": 3.0}, "annual_cost must be a DataArray"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(esagg.InputError, match=message):
        value.components(**{"capacity_factor": WIND, "capacity": FLEET, "price": PRICE, "annual_cost": COST} | changes)


def test_ward_finds_planted_clusters_and_k_means_improves_on_it():
    random = np.random.default_rng(0)
    planted = np.arange(200) % 5
    points = pd.DataFrame(10 * np.eye(5)[planted] + random.normal(0, 0.3, (200, 5)))
    assert value.cluster_choices(points).labels.tolist() == planted.tolist()
    cloud = pd.DataFrame(random.normal(size=(300, 3)))
    found, ward = value.cluster_choices(cloud, 7), AgglomerativeClustering(7).fit_predict(cloud)
    assert found.ward_within[7] == pytest.approx(((cloud - cloud.groupby(ward).transform("mean")) ** 2).sum(axis=None))
    assert found.within < found.ward_within[7]


@pytest.mark.parametrize(("within", "shares"), [("equal", (0.5, 0.5, 0, 1)), ("best", (0, 1, 0, 1))])
def test_land_counts_once_in_its_most_profitable_cluster(within, shares):
    names = ["a1", "a2", "a3", "b1"]
    system = one_town(
        generators=table(*(plant(name, technology="wind", land=name[0], max_capacity=10.0) for name in names)),
        availability=pd.DataFrame(0.5, stamps(4), names),
    )
    types = value.site_map(system, pd.Series([7, 7, 3, 3], names), pd.Series([4, 5, 6, -9], names), within=within)
    assert types.land_shares == shares
    assert types.apply(system).generators["max_capacity"].tolist() == [10, 10]


def test_a_turbine_counts_as_its_nearest_type_also_with_figures_missing():
    types = pd.DataFrame({"hub_m": [70, 140], "rotor_m": [50, 120], "power_kw": [800, 3000]}, ["small", "large"])
    register = pd.DataFrame({"hub_m": [65, 150, np.nan], "rotor_m": [60, 110, np.nan], "power_kw": [2000, 1800, 2900]})
    assert value.nearest_types(register, types).tolist() == ["small", "large", "large"]


def with_wind_and_pv(seed, n_sites=13):
    """The last site has no PV, and one turbine's name says nothing of its site."""
    random, time = np.random.default_rng(seed), stamps(48)
    rows = [
        plant(f"s{site} {kind}", "ab"[site % 2], technology=kind, capital_cost=cost, max_capacity=20)
        for site in range(n_sites)
        for kind, cost in (("wind", 1.5e5), ("pv", 6e4))
    ][:-1]
    rows[0]["name"] = "old mill"
    profiles = random.random((48, len(rows))) * random.uniform(0.2, 0.9, len(rows))
    return esagg.System(
        demand=pd.DataFrame(random.uniform(20, 60, (48, 2)), time, ["a", "b"]),
        generators=table(*rows, *(plant(f"{each} gas", each, capital_cost=4e4, marginal_cost=70) for each in "ab")),
        availability=pd.DataFrame(profiles, time, [row["name"] for row in rows]),
    )


@pytest.mark.parametrize("within", [None, "technology"])
def test_the_librarys_own_arrays_go_all_the_way_to_a_deployment(within):
    system = with_wind_and_pv(0)
    plan, sites, hours = esagg.solve(system), system.generators.iloc[:-2], system.timeline.yearly_weights
    parts = value.components(
        system.availability, plan.capacities, plan.prices, system.generators["capital_cost"], step_hours=hours
    )
    choices = value.attributes({"plan": parts})
    prices = plan.prices.sel(carrier="electricity", region=sites["region"].tolist()).to_numpy()
    profit = hours @ (system.availability.to_numpy() * prices) - sites["capital_cost"]
    np.testing.assert_allclose(choices.sum(axis=1)[sites.index], profit, atol=1e-6)
    assert parts["yield"].sel(generator="s1 wind") == parts["yield"].sel(generator="s1 pv")
    labels = value.cluster_choices(choices, 4, within=within).labels
    assert (sites["technology"].groupby(labels).nunique().max() == 1) == bool(within)
    small = value.site_map(system, labels, choices.sum(axis=1)).apply(system)
    assert len(small.generators) < len(system.generators)
    assert esagg.deploy(esagg.solve(small), system).cost >= plan.lower
