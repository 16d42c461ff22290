"""What merging conserves where part of a fleet exists already, and that the order of columns does not matter."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from esagg import spatial, temporal, value
from synthetic import plant, stamps, table

SEEDS = st.integers(0, 10_000)


def line(start, end, capital_cost=0, **columns):
    return {"name": start + end, "from": start, "to": end, "capital_cost": capital_cost, **columns}


def towns(demand, *generators, **more):
    return esagg.System(demand=pd.DataFrame(demand, stamps(24), dtype=float), generators=table(*generators), **more)


def as_one(system, **options):
    return esagg.RegionMap.from_labels(dict.fromkeys(system.regions, "all"), **options).apply(system)


def costs(small, system):
    plan = esagg.solve(small)
    return plan.cost, esagg.deploy(plan, system).cost, esagg.solve(system).cost


def old_and_new_plants(**old):
    gas = {"technology": "gas", "marginal_cost": 50}
    return towns(
        {"a": 200, "b": 200},
        plant("old", "a", **gas | {"capital_cost": 0, "existing": 100, "max_capacity": 100} | old),
        plant("new", "b", **gas, capital_cost=6e4),
        lines=table(line("a", "b", existing=1e4)),
    )


def test_new_plants_cost_what_they_cost_where_they_can_be_built():
    small = as_one(system := old_and_new_plants())
    assert small.generators.index.tolist() == ["all gas"]
    assert costs(small, system) == pytest.approx([1.932e8] * 3)


@pytest.mark.parametrize(
    ("old", "parts"),
    [
        ({"marginal_cost": 80, "co2": 0.0}, ["existing"]),
        ({"max_capacity": 150, "capital_cost": 1e4}, ["limited"]),
    ],
)
def test_members_that_differ_form_parts_and_lose_nothing(old, parts):
    small = as_one(system := old_and_new_plants(**old))
    assert set(small.generators.index) == {"all gas", *(f"all gas {part}" for part in parts)}
    predicted, deployed, optimum = costs(small, system)
    assert (predicted, deployed) == pytest.approx((optimum, optimum))


def test_a_line_that_cannot_grow_does_not_make_its_neighbour_free():
    system = towns(
        {"a": 0, "b": 0, "c": 500},
        plant("hydro", "a", capital_cost=0, marginal_cost=10),
        plant("gas", "c", capital_cost=0, marginal_cost=20),
        lines=table(line("a", "b", existing=1e4), line("a", "c", existing=100, max_capacity=100), line("b", "c", 2e5)),
    )
    small = esagg.RegionMap.from_labels({"a": "ab", "b": "ab", "c": "c"}).apply(system)
    assert costs(small, system) == pytest.approx([7.884e7] * 3)


def test_stores_keep_their_power():
    def store(name, size, hours):
        return plant(name, name, technology="PHS", capital_cost=0, existing=size, max_capacity=size, hours=hours)

    system = towns(
        {"a": [100] * 23 + [650], "b": 0},
        plant(capital_cost=0, marginal_cost=10, existing=150, max_capacity=150),
        stores=table(store("a", 1000, 2), store("b", 1e4, 100)),
        lines=table(line("a", "b", existing=1e4)),
    )
    small = as_one(system)
    assert (small.stores["existing"] / small.stores["hours"]).tolist() == pytest.approx([600])
    assert costs(small, system) == pytest.approx([2950 * 365 * 10] * 3)


def energy(system, column):
    sites = system.generators.loc[system.availability.indexes["generator"]]
    return system.availability.to_numpy() @ sites[column].to_numpy()


def test_the_existing_fleet_keeps_its_energy():
    system = towns(
        {"a": 50},
        plant("good", technology="wind", capital_cost=1e5, existing=100, max_capacity=100),
        plant("poor", technology="wind", capital_cost=1e5, max_capacity=900),
        availability=pd.DataFrame({"good": 0.5, "poor": 0.1}, stamps(24)),
    )
    small = esagg.cluster_sites(system, 1).apply(system)
    assert (energy(small, "existing").sum(), energy(small, "max_capacity").sum()) == pytest.approx((1200, 3360))
    assert costs(small, system) == pytest.approx([0] * 3, abs=1e-3)


def brownfield(seed, alike):
    """Three regions on free, unlimited lines. With `alike`, members differ only in what exists and may be built."""
    random, regions = np.random.default_rng(seed), ["a", "b", "c"]

    def everywhere(technology, sizes=None, **numbers):
        for region in regions:
            existing = random.choice([0, random.uniform(0, 60)])
            limit = existing + random.choice(sizes or [0, random.uniform(0, 80), np.inf])
            own = {name: number * (1 if alike else random.uniform(0.7, 1)) for name, number in numbers.items()}
            yield plant(f"{region} {technology}", region, technology=technology, **own) | {
                "existing": existing,
                "max_capacity": limit,
            }

    sites = [site | {"region": "a"} for site in everywhere("wind", [0, 50.0, 200.0], capital_cost=1.5e5)]
    weather = random.random((24, 1 if alike else 3)) * np.ones(3)
    return towns(
        {region: random.uniform(20, 120, 24) for region in regions},
        *everywhere("gas", capital_cost=5e4, marginal_cost=70, co2=0.4),
        *sites,
        availability=pd.DataFrame(weather, stamps(24), [site["name"] for site in sites]),
        stores=table(*everywhere("battery", capital_cost=4e3, hours=4, charge_efficiency=0.9)),
        lines=table(line("a", "b", existing=1e5), line("b", "c", existing=1e5)),
    )


def wholly_merged(system):
    merged = as_one(system)
    return esagg.cluster_sites(merged, 1).apply(merged)


@given(SEEDS)
@settings(max_examples=10)
def test_members_that_differ_only_in_what_exists_merge_at_no_cost(seed):
    system = brownfield(seed, alike=True)
    predicted, deployed, optimum = costs(wholly_merged(system), system)
    assert (predicted, deployed) == pytest.approx((optimum, optimum), rel=1e-6)


@given(SEEDS)
@settings(max_examples=12)
def test_what_exists_and_what_can_be_built_are_each_conserved(seed):
    system = brownfield(seed, alike=False)

    def totals(each):
        plants, stores, sums = each.generators.query("technology == 'gas'"), each.stores, []
        for rows, numbers in ((plants, plants[["marginal_cost", "co2"]]), (stores, 1 / stores[["hours"]])):
            room = (rows["max_capacity"] - rows["existing"]).replace(np.inf, 0)
            # Limited room may hide in an unlimited part only if it is the same, which here it never is.
            sums += [*rows["existing"] @ numbers, *room @ numbers, room @ rows["capital_cost"], rows["existing"].sum()]
        return [*sums, *energy(each, "existing"), *energy(each, "max_capacity")]

    np.testing.assert_allclose(totals(wholly_merged(system)), totals(system), atol=1e-9)


def test_the_published_rules_take_plain_means_and_add_lifetimes():
    system = old_and_new_plants(marginal_cost=80)
    system = system.replace(generators=system.generators.assign(lifetime=[20, 30]))
    merged = as_one(system, rules=spatial.TABLE_4).generators
    assert merged[["capital_cost", "marginal_cost", "lifetime"]].to_numpy().tolist() == [[3e4, 65, 50]]


def test_a_plan_deploys_where_other_numbers_divide_its_components_otherwise():
    whole, divided = old_and_new_plants(), old_and_new_plants(marginal_cost=80)
    for made_on, run_on in ((whole, divided), (divided, whole)):
        real = esagg.deploy(esagg.solve(as_one(made_on)), run_on)
        assert real.capacities[["old", "new"]].tolist() == pytest.approx([100, 300 if made_on is whole else 400])


@given(SEEDS)
@settings(max_examples=25)
def test_days_full_of_ties_group_alike_in_any_order_of_columns(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.integers(0, 2, (20, 6)).repeat(24, axis=0) * 0.3, stamps(480))
    other = pd.DataFrame(frame.to_numpy()[:, random.permutation(6)], frame.index)
    assert esagg.cluster_periods(frame, 5, n_segments=3) == esagg.cluster_periods(other, 5, n_segments=3)
    assert temporal.segment_steps(frame, 7) == temporal.segment_steps(other, 7)
    assert value.cluster_choices(frame[::24], 4).labels.equals(value.cluster_choices(other[::24], 4).labels)


@given(SEEDS)
@settings(max_examples=10)
def test_regions_and_sites_full_of_ties_group_alike_in_any_order_of_columns(seed):
    random, names = np.random.default_rng(seed), list("abcdef")
    series = pd.DataFrame(random.integers(0, 2, (3, 6)).repeat(8, axis=0) * 0.3, stamps(24), names)
    generators = [plant(f"site {name}", technology="wind", max_capacity=5) for name in names]
    made = []
    for order in (names, names[::-1]):
        system = towns(series[order], *generators, availability=series[order].add_prefix("site "))
        maps = esagg.cluster_regions(system, 3, contiguous=False), esagg.cluster_sites(system, 3)
        made.append([{frozenset(rows) for rows in each.labels.groupby(each.labels).groups.values()} for each in maps])
        made[-1].append(set(maps[0].names))
    assert made[0] == made[1]
