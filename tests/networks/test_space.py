"""Region and site maps on a PyPSA network. PyPSA with HiGHS is the judge."""

import numpy as np
import pandas as pd
import pytest

import esagg
from esagg import RegionMap, SiteMap
from esagg._networks._network import NOMINAL, copy_of, maps_of, static
from esagg._networks._spreading import carried_back
from esagg.errors import InputError

pypsa = pytest.importorskip("pypsa")
from random_networks import random_network  # noqa: E402

pytestmark = [
    pytest.mark.filterwarnings("ignore:pandas infers the `str` dtype:FutureWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning"),
]
SECTORS = {"power_flow", "transformers", "ports", "stores", "storage_units", "limits", "carbon"}
DRAWS = {
    "sectors": SECTORS | {"ramps", "segments", "shedding", "free"},
    "scenarios": SECTORS | {"scenarios", "risk"},
    "periods": {"periods", "power_flow", "ports", "stores", "storage_units", "commitment", "set_points"},
}


def drawn(name, **sizes):
    return random_network(list(DRAWS).index(name), n_steps=8, features=DRAWS[name], **sizes)


def solved(network, **options):
    network = copy_of(network)
    assert network.optimize(include_objective_constant=False, log_to_console=False, **options) == ("ok", "optimal")
    return network


def capacities(network, end="_opt"):
    return pd.concat({kind: static(network, kind)[nominal + end].astype(float) for kind, nominal in NOMINAL.items()})


def halves(network):
    buses = static(network, "Bus").query("carrier == 'AC'").index
    return RegionMap.from_labels({bus: "west" if bus in ("b0", "b1") else "east" for bus in buses})


def shrunk(network, map):
    small = map.apply(network)
    return esagg.cluster_sites(small, 1).apply(small)


def by_carrier(network, kind, values):
    """Asset by step, added up by scenario and carrier."""
    table = network.components[kind].static
    scenarios = [table.index.get_level_values("scenario")] if network.has_scenarios else []
    return pd.DataFrame(values).groupby([*scenarios, table["carrier"].replace("", "AC")]).sum()


def measures(network, kind, size):
    """What assets of this size can do, and what they cost."""
    table = network.components[kind].static

    def times(attribute, power=1):
        return (
            network.get_switchable_as_dense(kind, attribute).reindex(columns=table.index).T.pow(power).mul(size, axis=0)
        )

    found = {"capacity": size, "capital": size * table["capital_cost"], "running": times("marginal_cost")}
    found["most"] = times("e_max_pu" if kind == "Store" else "p_max_pu")
    if kind == "Generator":
        found["fuel"] = times("efficiency", -1)
    if kind == "StorageUnit":
        found |= {"energy": size * table["max_hours"], "pumping": times("p_min_pu")}
    if kind == "Link":
        found |= {name: times(name) for name in table.filter(regex=r"^efficiency\d*$")}
    return found


def conserved(network):
    found = {}
    for kind, attribute in (("Load", "p_set"), ("StorageUnit", "inflow")):
        if len(network.components[kind].static):
            found[attribute] = by_carrier(network, kind, network.get_switchable_as_dense(kind, attribute).T)
    for kind in ("Generator", "StorageUnit", "Store", "Link"):
        table, nominal = network.components[kind].static, NOMINAL[kind]
        grows = table[f"{nominal}_extendable"]
        sizes = {"fixed": table[nominal] * ~grows, "least": table[f"{nominal}_min"] * grows}
        sizes["room"] = (table[f"{nominal}_max"] - table[f"{nominal}_min"]).replace(np.inf, 0) * grows
        for part, size in sizes.items() if len(table) else ():
            for name, values in measures(network, kind, size).items():
                # Links that carry power between regions may vanish.
                totals = by_carrier(network, kind, values)
                found[kind, part, name] = totals[~totals.index.isin(["DC", "AC"], level=-1) | (kind != "Link")]
    return {name: totals for name, totals in found.items() if len(totals)}


def assert_conserves(network, small):
    before, after = conserved(network), conserved(small)
    for name, totals in before.items():
        np.testing.assert_allclose(after[name].loc[totals.index], totals, rtol=1e-9, atol=1e-6, err_msg=str(name))
    assert small.global_constraints["constant"].equals(network.global_constraints["constant"])
    small.consistency_check(strict=["unknown_buses", "time_series", "static_power_attrs"])


def pair(**line):
    """The buses a and b, which `TOGETHER` merges, and c."""
    network = pypsa.Network(snapshots=range(2))
    network.add("Bus", ["a", "b", "c"], v_nom=380)
    network.add("Load", ["a", "b"], bus=["a", "b"], p_set=[10, 30])
    network.add("Line", "ab", bus0="a", bus1="b", x=1, **({"s_nom": 1e6} | line))
    return network


TOGETHER = RegionMap.from_labels({"a": "ab", "b": "ab", "c": "c"})


def at_both(network, kind, carrier, **columns):
    network.add(kind, [f"a {carrier}", f"b {carrier}"], bus=["a", "b"], carrier=carrier, **columns)
    return network


@pytest.mark.parametrize(
    ("file", "n_regions"),
    [("eur-belgium", 2), ("eur-italy", 2), ("ac-dc-meshed", 3), ("stochastic", 1)],
)
def test_real_networks_conserve_and_solve(real_data, file, n_regions):
    network = pypsa.Network(real_data / "pypsa-networks" / f"{file}.nc")
    map = esagg.cluster_regions(network, n_regions)
    small = shrunk(network, map)
    assert len(map.names) == n_regions
    assert_conserves(network, small)
    assert small.generators_t.p.empty
    assert not small.generators["p_nom_opt"].any()
    assert not small.is_solved
    if file == "ac-dc-meshed":  # PyPSA takes seconds to build a model, however small.
        solved(small, snapshots=small.snapshots[:6])


def test_hydrogen_merges_along_despite_noise_in_its_costs(real_data):
    network = pypsa.Network(real_data / "pypsa-networks/eur-belgium.nc")
    small = esagg.cluster_regions(network, 2).apply(network)
    assert (len(small.buses), len(small.stores), len(small.links)) == (4, 2, 4)


@pytest.mark.filterwarnings("ignore:At the time limit")
def test_the_german_grid_keeps_the_rating_and_reactance_between_groups(real_data):
    network = pypsa.Network(real_data / "scigrid-de/scigrid-de.nc")
    map = esagg.cluster_regions(network, 30, time_limit=0)
    small = shrunk(network, map)
    assert_conserves(network, small)

    def corridors(grid, groups):
        grid.calculate_dependent_values()
        branches = pd.concat([grid.lines, grid.transformers], ignore_index=True)
        one, other = np.sort([branches[end].replace(groups) for end in ("bus0", "bus1")], axis=0)
        totals = branches.assign(y=1 / branches["x_pu_eff"])[["s_nom", "y"]].groupby([one, other]).sum()
        return totals[[ends[0] != ends[1] for ends in totals.index]]

    expected = corridors(network, map.labels.map(dict(enumerate(map.names))).to_dict())
    pd.testing.assert_frame_equal(corridors(small, {}), expected)
    assert len(small.buses) == 30
    assert len(small.lines) <= len(expected)
    solved(small, snapshots=small.snapshots[:2])


@pytest.mark.parametrize("name", ["scenarios", "periods"])
def test_random_networks_conserve_survive_netcdf_and_carry_back(name, tmp_path):
    draw = drawn(name)
    assert len(esagg.cluster_regions(draw.network, 2).names) == 2
    network, before = draw.network, copy_of(draw.network)
    small = shrunk(network, halves(network))
    assert network.equals(before)
    assert_conserves(network, small)
    assert {"west", "east", "west H2", "east heat"} <= set(static(small, "Bus").index)
    assert "fuel" in static(small, "Bus").index
    assert len(small.links) < len(network.links)
    small.export_to_netcdf(tmp_path / "small.nc")
    read = pypsa.Network(tmp_path / "small.nc")
    assert_conserves(network, read)
    assert maps_of(read) == maps_of(small)

    plan = solved(read, **draw.options)
    back = carried_back(capacities(plan), read, network)
    assert back.index.equals(capacities(network).index)
    grows = capacities(network, "_extendable") > 0
    assert (
        back[grows]
        .dropna()
        .between(*(capacities(network, end)[back[grows].dropna().index] for end in ("_min", "_max")))
        .all()
    )
    assert back[~grows].equals(capacities(network, "")[~grows])
    assert {kind for kind, _ in back.index[back.isna()]} <= {"Line", "Link", "Transformer"}
    for kind in ("Generator", "StorageUnit", "Store"):
        sizes = [(network, back[kind]), (plan, capacities(plan)[kind])]
        full, merged = (
            {
                name: by_carrier(each, kind, values)
                for name, values in measures(
                    each,
                    kind,
                    size.reindex(each.components[kind].static.index, level=-1 if each.has_scenarios else None),
                ).items()
            }
            for each, size in sizes
        )
        for measure in full:
            np.testing.assert_allclose(full[measure], merged[measure], rtol=1e-7, atol=1e-4, err_msg=measure)


def test_a_group_for_each_region_keeps_the_optimum():
    draw = random_network(3, n_steps=8, n_buses=3, features={"power_flow", "transformers", "ports", "scenarios"})
    regions = esagg.cluster_regions(draw.network, 2).regions
    small = RegionMap.from_labels({region: f"new {region}" for region in regions}).apply(draw.network)
    small = esagg.cluster_sites(small, 9).apply(small)
    assert solved(small, **draw.options).objective == pytest.approx(solved(draw.network, **draw.options).objective)


def test_members_that_differ_only_in_what_exists_keep_the_optimum():
    network = pair()
    sun = pd.DataFrame({"a pv": [1.0, 0.1], "b pv": [1.0, 0.1]})
    new = {"p_nom_extendable": True}
    at_both(network, "Generator", "pv", **new, p_nom_min=[5, 0], p_nom_max=[20, 40], capital_cost=3, p_max_pu=sun)
    at_both(network, "Generator", "gas", **new, p_nom_min=[0, 4], capital_cost=20, marginal_cost=9)
    at_both(network, "Generator", "coal", p_nom=[1, 3], marginal_cost=2)
    at_both(network, "StorageUnit", "battery", **new, p_nom_min=[2, 0], capital_cost=1, max_hours=2)
    small = shrunk(network, TOGETHER)
    assert (len(small.generators), len(small.storage_units), len(small.lines)) == (3, 1, 0)
    plan, best = solved(small), solved(network).objective
    assert plan.objective == pytest.approx(best)
    assert esagg.deploy(plan, network, solver="highs").cost == pytest.approx(best)


def test_new_capacity_costs_what_it_costs_where_it_can_be_built():
    limits = {"p_nom_min": [25, 0], "p_nom_max": [25, 100], "p_nom_extendable": True}
    network = at_both(pair(), "Generator", "gas", **limits, capital_cost=[0, 7])
    plan = solved(TOGETHER.apply(network))
    assert plan.objective == pytest.approx(15 * 7)
    assert carried_back(capacities(plan), plan, network)["Generator"].tolist() == pytest.approx([25, 15])


def test_unlimited_assets_are_spread_by_demand_and_inner_lines_are_left_open():
    network = at_both(pair(s_nom_extendable=True), "Generator", "gas", p_nom_extendable=True, capital_cost=1)
    plan = solved(TOGETHER.apply(network))
    back = carried_back(capacities(plan), plan, network)
    assert back["Generator"].tolist() == pytest.approx([10, 30])
    assert np.isnan(back["Line", "ab"])
    assert carried_back(capacities(plan), plan, plan).equals(capacities(plan))
    with pytest.raises(InputError, match="no capacity for the Generator 'a oil'"):
        carried_back(capacities(plan), plan, at_both(network, "Generator", "oil"))


@pytest.mark.parametrize(
    "columns",
    [
        {"p_nom_extendable": [True, False]},
        {"p_nom_extendable": True, "p_nom_max": [5, np.inf]},
        {"p_nom_extendable": True, "p_nom_mod": 5},
        {"committable": True},
        {"ramp_limit_up": [0.1, 0.2]},
        {"build_year": [2000, 2010]},
        {"sign": [1, 1e-3]},
        {"owner": ["us", "them"]},
        {"active": [True, False]},
        {"e_sum_max": 5},
        {"p_set": 1},
        {"marginal_cost_quadratic": 1},
        {"overnight_cost": [5, np.nan], "discount_rate": 0.05},
        {"ramp_limit_up": pd.DataFrame({"a gas": [0.1, 0.2], "b gas": [0.3, 0.1]})},
    ],
    ids="-".join,
)
def test_assets_that_differ_in_kind_stay_apart(columns):
    small = TOGETHER.apply(at_both(pair(), "Generator", "gas", p_nom=5, **columns))
    assert small.generators["bus"].to_dict() == {"a gas": "ab", "b gas": "ab"}


def test_assets_without_a_carrier_merge_only_if_their_numbers_agree():
    network = pair()
    network.add("Generator", ["cheap", "dear", "also dear"], bus=["a", "a", "b"], p_nom=5, marginal_cost=[1, 9, 9])
    assert TOGETHER.apply(network).generators.groupby("marginal_cost")["p_nom"].agg(list).to_dict() == {1: [5], 9: [10]}


def test_a_rule_lets_assets_merge_that_differ_in_its_column():
    network = at_both(pair(), "Generator", "gas", p_nom=5, build_year=[2000, 2010])
    map = RegionMap.from_labels({"a": "ab", "b": "ab", "c": "c"}, rules={"build_year": "min"})
    assert map.apply(network).generators[["p_nom", "build_year"]].to_numpy().tolist() == [[10, 2000]]


def test_buses_follow_their_links_and_two_of_one_carrier_stay_two():
    network = pair()
    network.add("Bus", "EU gas", carrier="gas")
    for bus in "ab":
        low, heat = f"{bus} low", [f"{bus} town", f"{bus} farm"]
        network.add("Bus", [low, *heat], carrier=["low voltage", "heat", "heat"])
        network.add("Link", [f"{bus} grid", f"{bus} plant"], bus0=[bus, "EU gas"], bus1=[low, bus])
        network.add("Link", heat, bus0=low, bus1=heat)
    assert set(TOGETHER.apply(network).buses.index) == {"ab", "c", "EU gas", "ab low voltage", "ab town", "ab farm"}


def test_a_link_inside_a_group_stays_if_it_yields_something_else():
    network = at_both(pair(), "Generator", "gas", p_nom=50, marginal_cost=1)
    network.add("Bus", "heat", carrier="heat")
    network.add("Load", "heat", bus="heat", p_set=1)
    ports = {"bus0": "a", "bus1": "b", "bus2": "heat", "efficiency": 0.5, "efficiency2": [0.5, -0.1], "p_nom": 9}
    network.add("Link", ["warms", "draws"], **ports)
    small = TOGETHER.apply(network)
    assert small.links.index.tolist() == ["warms"]
    assert solved(small).objective == pytest.approx(solved(network).objective)


@pytest.mark.parametrize(
    ("kind", "constant"), [("volume_expansion", 100 * 10 + 50 * 12), ("expansion_cost", 3 * 10 + 2 * 12)]
)
def test_a_limit_on_transmission_leaves_as_much_to_build(kind, constant):
    grows = {"s_nom_extendable": True, "carrier": "AC"}
    network = at_both(
        pair(**grows, s_nom_min=10, length=100, capital_cost=3), "Generator", "gas", p_nom=50, marginal_cost=99
    )
    network.add("Line", "bc", bus0="b", bus1="c", x=1, **grows, length=50, capital_cost=2)
    network.add("Generator", "cheap", bus="c", p_nom=99)
    network.add(
        "GlobalConstraint",
        "grid",
        type=f"transmission_{kind}_limit",
        carrier_attribute="AC",
        sense="<=",
        constant=constant,
    )
    assert solved(TOGETHER.apply(network)).lines["s_nom_opt"]["bc"] == pytest.approx(12)


@pytest.mark.parametrize(("limited", "most", "built"), [("ab", np.inf, 14), ("a", 20, 27), ("a", np.inf, 40)])
def test_limits_at_buses_add_up(limited, most, built):
    network = at_both(pair(), "Generator", "pv", p_nom_extendable=True, p_nom_max=most, capital_cost=1)
    at_both(network, "Generator", "gas", p_nom=50, marginal_cost=9)
    limit = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "pv", "sense": "<=", "constant": 7}
    for bus in limited:
        network.add("GlobalConstraint", bus, bus=bus, **limit)
    assert solved(TOGETHER.apply(network)).generators["p_nom_opt"]["ab pv"] == pytest.approx(built)


def test_the_order_of_rows_and_columns_changes_nothing():
    network = drawn("sectors", n_buses=5).network
    other = copy_of(network)
    for tables in other.components:
        tables.static = tables.static.iloc[::-1]
        for attribute, frame in tables.dynamic.items():
            tables.dynamic[attribute] = frame.iloc[:, ::-1]
    one, two = (shrunk(each, esagg.cluster_regions(each, 2)) for each in (network, other))
    assert maps_of(one) == maps_of(two)
    for tables in one.components:
        twin = two.components[tables.name]
        pd.testing.assert_frame_equal(tables.static, twin.static, check_like=True)
        for attribute, frame in tables.dynamic.items():
            pd.testing.assert_frame_equal(frame, twin.dynamic[attribute], check_like=True)


@pytest.mark.filterwarnings("ignore:The network. these are not carried over")
def test_maps_made_on_the_translation_apply():
    network = drawn("sectors").network
    system = esagg.io.from_pypsa(network)
    map = esagg.cluster_regions(system, len(system.regions) - 3, contiguous=False, alone=["fuel", "oil", "air"])
    small = esagg.cluster_sites(map.apply(system), 1).apply(map.apply(network))
    assert len(small.generators) < len(network.generators)
    assert_conserves(network, small)


@pytest.mark.parametrize(
    ("map", "message"),
    [
        (RegionMap.from_labels({"a": 1, "b": 1}), "no group for the network's region 'c'"),
        (RegionMap.from_labels(dict.fromkeys("abcd", 1)), "the network lacks: 'd'"),
        (RegionMap.from_labels(dict.fromkeys("abc", "tank")), "calls a group 'tank'"),
        (RegionMap.from_labels(dict.fromkeys("abc", 1), rules={"existing": "sum"}), "rules"),
        (SiteMap(("a pv", "b pv"), (0, 0)), "differ in bus or carrier"),
        (SiteMap(("c pv",), (0,)), "'c pv', which is no generator"),
        (SiteMap(("a pv",), (0,), (1.0,)), "divides land"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(map, message):
    network = at_both(pair(), "Generator", "pv")
    network.add("Bus", "tank", carrier="H2")
    with pytest.raises(InputError, match=message):
        map.apply(network)


def test_maps_of_time_may_come_before_or_after():
    network = random_network(0, n_steps=48, features={"power_flow", "stores", "storage_units"}).network
    days, regions = esagg.cluster_periods(network, 1), halves(network)
    first, last = regions.apply(days.apply(network)), days.apply(regions.apply(network))
    for small in (first, last):
        demand = small.snapshot_weightings["objective"] @ small.loads_t.p_set
        assert demand["west"] == pytest.approx(
            (network.snapshot_weightings["objective"] @ network.loads_t.p_set)[["b0", "b1"]].sum()
        )
    assert (maps_of(first), maps_of(last)) == ([days, regions], [regions, days])
    plan = solved(first, extra_functionality=esagg.io.pypsa_constraints)
    for small in (first, last):
        back = carried_back(capacities(plan), small, network)
        assert back["Generator"].index.equals(network.generators.index)
        assert back["Generator"].sum() == pytest.approx(plan.generators["p_nom_opt"].sum())


def test_the_two_links_of_a_lossy_line_stay_a_pair():
    network = pair()
    new = {"p_nom_extendable": True, "efficiency": 0.9, "carrier": "DC"}
    network.add("Link", ["ac", "bc"], bus0=["a", "b"], bus1="c", reverse_of="", **new)
    network.add("Link", ["ca", "cb"], bus0="c", bus1=["a", "b"], reverse_of=["ac", "bc"], **new)
    assert TOGETHER.apply(network).links["reverse_of"].equals(network.links["reverse_of"])


def test_a_network_without_sites_is_left_as_it_is():
    network = pair()
    assert esagg.cluster_sites(network, 1).apply(network).loads.equals(network.loads)
