"""Whatever changes a network's optimum is carried over or named. PyPSA with HiGHS is the judge."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest
from test_pypsa import optimum

import esagg
from esagg.io._pypsa._unsupported import HARMLESS, READ
from synthetic import stamps

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def two_plants(currency=1.0):
    network = pypsa.Network()
    network.set_snapshots(stamps(2))
    network.snapshot_weightings.loc[:, :] = 4380.0
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=100.0)
    network.add("Generator", ["cheap", "dear"], bus="a", p_nom=100, marginal_cost=[10 * currency, 100 * currency])
    return network


def translated(network):
    """The system, and the warning's text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system = esagg.from_pypsa(network)
    return system, "".join(str(each.message) for each in caught if each.category is UserWarning)


def change(table, name, **values):
    for attribute, value in values.items():
        table.loc[name, attribute] = value


def behind_a_transformer(network, kind="63 MVA 110/20 kV"):
    network.add("Bus", "b")
    network.add("Transformer", "step", bus0="b", bus1="a", type=kind)
    change(network.generators, "cheap", bus="b")


def behind_a_transformer_of_its_own_type(network):
    network.add("TransformerType", "5 MVA 110/20 kV", s_nom=30, vsc=10)
    behind_a_transformer(network, "5 MVA 110/20 kV")


def in_yen(network):
    network.generators["marginal_cost"] *= 1000


def with_dear_fuel(network):
    change(network.generators, ["cheap", "dear"], p_nom=10)
    network.add("Bus", "fuel", carrier="oil")
    network.add("Generator", "well", bus="fuel", p_nom=1000, marginal_cost=4000)
    network.add("Link", "engine", bus0="fuel", bus1="a", p_nom=1000, efficiency=0.4)


def with_a_peak_of_one_hour(network):
    network.snapshot_weightings.loc[:, :] = np.array([[1.0], [8759.0]])
    network.loads_t.p_set["town"] = [300.0, 100.0]
    network.add("Generator", "peaker", bus="a", p_nom_extendable=True, capital_cost=60_000)


def with_ones_over_a_static_limit(network):
    change(network.generators, "cheap", p_max_pu=0.5)
    network.generators_t.p_max_pu["cheap"] = 1.0


def with_whole_numbers(network):
    network.generators["marginal_cost"] = [10, 100]
    network.generators_t.marginal_cost["cheap"] = 10.5


def with_ones_in_every_scenario(network):
    with_ones_over_a_static_limit(network)
    network.set_scenarios({"low": 0.5, "high": 0.5})


@pytest.mark.parametrize(
    "alter",
    [
        behind_a_transformer,
        behind_a_transformer_of_its_own_type,
        in_yen,
        with_whole_numbers,
        with_dear_fuel,
        with_a_peak_of_one_hour,
        with_ones_over_a_static_limit,
        with_ones_in_every_scenario,
    ],
)
def test_what_is_carried_gives_pypsas_optimum(alter):
    alter(network := two_plants())
    before = network.generators.copy()
    system, said = translated(network)
    pd.testing.assert_frame_equal(network.generators, before)
    assert [line for line in said.splitlines()[1:] if "reactance" not in line] == []
    assert esagg.solve(system).cost == pytest.approx(optimum(network), rel=1e-6)


def with_a_set_point_of_zero(network):
    change(network.generators, "cheap", p_set=0.0)


def with_paid_wind(network):
    network.add("Generator", "wind", bus="a", p_nom=500, marginal_cost=-20)


def with_negative_emissions(network):
    network.add("Carrier", ["coal", "beccs"], co2_emissions=[1.0, -1.0])
    change(network.generators, "cheap", carrier="coal")
    change(network.generators, "dear", carrier="beccs", marginal_cost=1.0, p_nom=300)
    network.add("Bus", "b")
    network.add("Load", "works", bus="b", p_set=200.0)
    network.add("Generator", ["coal", "clean"], bus="b", carrier=["coal", ""], p_nom=200, marginal_cost=[10, 500])
    network.add("GlobalConstraint", "cap", sense="<=", constant=0.0)


def with_a_paid_link(network):
    network.add("Bus", "heat", carrier="heat")
    network.add("Link", "boiler", bus0="a", bus1="heat", p_nom=50, marginal_cost=-200)


def with_feed_in(network):
    network.loads_t.p_set["town"] = [-50.0, 100.0]
    network.add("Store", "tank", bus="a", e_nom_extendable=True, capital_cost=1000, e_cyclic=True)


def with_a_by_product(network):
    network.add("Bus", ["fuel", "heat"], carrier=["gas", "heat"])
    network.add("Generator", "well", bus="fuel", p_nom=500, marginal_cost=1)
    network.add("Link", "chp", bus0="fuel", bus1="a", bus2="heat", efficiency2=0.5, p_nom=100)


def with_a_risk_preference(network):
    network.set_scenarios({"low": 0.5, "high": 0.5})
    network.loads_t.p_set["high", "town"] = [150.0, 150.0]
    network.set_risk_preference(alpha=0.5, omega=0.5)


def with_a_limit_at_a_bus(network):
    network.add("Carrier", "wind")
    network.add("Generator", "wind", bus="a", carrier="wind", p_nom_extendable=True, capital_cost=1)
    change(network.buses, "a", nom_max_wind=10.0)


def with_a_store_of_another_sign(network):
    network.loads_t.p_set["town"] = [50.0, 150.0]
    network.add("Store", "tank", bus="a", e_nom=1e5, e_cyclic=True, sign=1e-3)


def with_a_leaking_reserve(network):
    network.add("Store", "tank", bus="a", e_nom=1e5, e_cyclic=True, e_min_pu=0.5, standing_loss=1e-4)


def with_a_least_size(network):
    network.add("Generator", "new", bus="a", p_nom_extendable=True, p_nom_min=50, capital_cost=1e6)


def with_two_hours(network):
    network.snapshot_weightings.loc[:, :] = 1.0


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (with_a_set_point_of_zero, "set points: 'cheap'"),
        (with_paid_wind, "spilling.*'wind'"),
        (with_negative_emissions, "spilling.*'dear'"),
        (with_a_paid_link, "spilling.*'boiler'"),
        (with_feed_in, "feed-in.*'a'"),
        (with_a_by_product, "bus2.*'chp'"),
        (with_a_risk_preference, "risk preference"),
        (with_a_limit_at_a_bus, "nom_max_wind.*'a'"),
        (with_a_store_of_another_sign, "sign.*'tank'"),
        (with_a_leaking_reserve, "e_min_pu.*'tank'"),
        (with_a_least_size, "least.*'new'"),
        (with_two_hours, "multiplied by 4380"),
    ],
)
def test_what_changes_the_cost_is_named(alter, words):
    alter(network := two_plants())
    system, said = translated(network)
    assert re.search(words, said)
    assert re.search(words, system.provenance["translation"])
    assert esagg.solve(system).cost != pytest.approx(optimum(network), rel=1e-3)


@pytest.mark.parametrize("alter", [with_paid_wind, with_negative_emissions, with_a_paid_link])
def test_surplus_that_earns_is_spilled_in_pypsa_too(alter):
    alter(network := two_plants())
    system, said = translated(network)
    assert "spilling" in said
    plan, there = esagg.solve(system.replace(provenance=None)), esagg.to_pypsa(system.replace(provenance=None))
    assert plan.operation["spilled"].max() > 1
    back, said = translated(there)
    assert said == ""
    assert list(back.generators.index) == list(system.generators.index)
    assert optimum(there) == pytest.approx(plan.cost, rel=1e-6)


def test_the_price_of_lost_load_follows_the_currency():
    euros, billions = (esagg.from_pypsa(two_plants(currency)).lost_load_price for currency in (1, 1e-9))
    assert billions == pytest.approx(euros * 1e-9)


def test_an_unknown_type_of_transformer_is_refused():
    behind_a_transformer(network := two_plants(), "large")
    with pytest.raises(esagg.InputError, match="'large' is not known"):
        esagg.from_pypsa(network)


def test_a_value_that_only_the_first_scenario_has_is_named():
    network = two_plants()
    network.set_scenarios({"a": 0.5, "b": 0.5})
    network.generators.loc[("a", "cheap"), "overnight_cost"] = 5.0
    assert "overnight_cost of generators by scenario" in translated(network)[1]


KINDS = {
    "Bus": {},
    "Carrier": {},
    "Load": {"bus": "a"},
    "Generator": {"bus": "a", "p_nom": 10},
    "Link": {"bus0": "a", "bus1": "b", "p_nom": 10, "p_min_pu": -1},
    "Line": {"bus0": "a", "bus1": "b", "s_nom": 10},
    "Transformer": {"bus0": "a", "bus1": "b", "s_nom": 10},
    "Store": {"bus": "a", "e_nom": 10, "e_cyclic": True},
    "StorageUnit": {"bus": "a", "p_nom": 10, "cyclic_state_of_charge": True},
    "GlobalConstraint": {"sense": "<="},
}


def test_every_kind_of_component_is_accounted_for():
    others = {"Process", "Shape", "ShuntImpedance", "SubNetwork", "LineType", "TransformerType"}
    assert set(pypsa.Network().all_components) == {*KINDS, *others}


@pytest.mark.parametrize("kind", KINDS)
def test_every_input_in_pypsas_tables_is_read_or_harmless_or_named(kind, monkeypatch):
    """Each attribute that is left gets a component of its own, as a value and as a series."""
    monkeypatch.setattr("esagg.io._pypsa._network.listing", lambda names, _: ", ".join(map(repr, names)))
    network = two_plants()
    network.add("Bus", "b")
    component, expected = network.components[kind], []
    for attribute, row in component.defaults.iterrows():
        is_read = re.fullmatch(READ, attribute) or (kind, attribute) == ("Load", "p_set")
        if is_read or re.fullmatch(HARMLESS, attribute):
            if not (row["varying"] and is_read and attribute not in ("p_set", "inflow")):
                continue
            # What is read may not vary in time, but for a generator's availability.
            values = {} if (kind, attribute) == ("Generator", "p_max_pu") else {"series": [0.25, 0.5]}
        else:
            values = {"value": True if row["typ"] in (bool, int) else 0.5}
            values |= {"series": [0.25, 0.5]} if row["varying"] else {}
        for form, value in values.items():
            expected.append(f"{attribute} as a {form}")
            given = pd.Series(value, network.snapshots) if form == "series" else value
            network.add(kind, expected[-1], **KINDS[kind] | {attribute: given})
    said = translated(network)[1]
    assert [name for name in expected if repr(name) not in said] == []


def test_the_harmless_inputs_leave_pypsas_model_as_it_is():
    def model(altered):
        network = two_plants()
        network.add("Bus", "b")
        for kind, columns in KINDS.items():
            if kind in ("Line", "Transformer"):  # their power flow is named whatever they hold
                continue
            table = network.components[kind].defaults
            inputs = table[table["status"].str.startswith("Input") & ~table["typ"].isin([str])]
            harmless = [name for name in inputs.index if re.fullmatch(HARMLESS, name) and name != "investment_period"]
            values = {name: not table.at[name, "default"] if table.at[name, "typ"] is bool else 2 for name in harmless}
            network.add(kind, "other", **columns | (values if altered else {}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            matrices = network.optimize.create_model().matrices
        return [matrices.A.toarray(), matrices.b, matrices.c, matrices.lb, matrices.ub]

    for plain, altered in zip(model(False), model(True), strict=True):
        np.testing.assert_array_equal(plain, altered)


def test_a_later_pypsas_new_inputs_are_named_and_the_users_own_columns_are_not(monkeypatch):
    network = two_plants()
    optimum(network)
    network.generators["tax"] = [5.0, 0.0]
    assert translated(network)[1] == ""
    kind = network.components["generators"].ctype
    defaults = kind.defaults.copy()
    defaults.loc["tax"] = defaults.loc["marginal_cost"]
    monkeypatch.setattr(network.components["generators"], "ctype", replace(kind, defaults=defaults))
    assert translated(network)[1].endswith("tax of generators: 'cheap'")


def test_piecewise_curves_are_named():
    network = two_plants()
    network.add("Generator", "curved", bus="a", p_nom=10, marginal_cost={0.0: 0.0, 0.5: 1.0, 1.0: 2.0})
    assert "piecewise curves: 'curved'" in translated(network)[1]
