"""Other assumptions by name, against systems and networks that are edited by hand."""

import numpy as np
import pytest

import esagg
from random_networks import random_network
from synthetic import random_system

pytestmark = [
    pytest.mark.filterwarnings("ignore:pandas infers the `str` dtype:FutureWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning"),
]


@pytest.fixture(scope="module")
def system():
    return random_system(0, n_steps=12, n_regions=2, co2_price=30)


def test_a_variant_is_the_system_edited_by_hand(system):
    plants, lines = system.generators, system.lines
    plants.loc[plants["technology"] == "pv", "capital_cost"] *= 0.8
    plants.loc["r1 gas", "marginal_cost"] = 2 * 70
    plants.loc[plants["technology"] == "nuclear", "max_capacity"] = np.inf
    by_hand = system.replace(
        generators=plants, lines=lines.assign(loss=0.1), demand=1.1 * system.demand, co2_price=60, co2_limit=1e4
    )
    numbers = {"co2_limit": 1e4, "r1 gas.marginal_cost": 70, "line.loss": 0.1, "nuclear.max_capacity": None}
    factors = {"pv.capital_cost": 0.8, "demand": 1.1, "co2_price": 2, "r1 gas.marginal_cost": 2}
    assert system.vary(set=numbers, scale=factors) == by_hand
    as_text = (",".join(f"{name}={number}" for name, number in each.items()) for each in (numbers, factors))
    assert esagg.vary(system, *as_text) == by_hand
    assert by_hand.vary(set={"co2_limit": None}).co2_limit is None


def test_series_and_missing_limits_scale(system):
    varied = system.vary(scale={"wind.availability": 0.5, "tank.max_capacity": 0})
    np.testing.assert_allclose(varied.availability, system.availability * [1, 1, 0.5, 0.5])
    assert varied.stores.query("technology == 'tank'")["max_capacity"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"set": {"co2_prise": 1}}, "Did you mean 'co2_price'"),
        ({"scale": {"pv.capitalcost": 1}}, "Did you mean 'pv.capital_cost'"),
        ({"scale": {"batery.hours": 1}}, "Did you mean 'battery.hours'"),
        ({"set": {"pv.region": 1}}, "'pv.region' matches nothing"),
        ({"set": {"demand": 5}}, "can only be scaled"),
        ({"scale": {"co2_limit": 0.5}}, "no co2_limit to scale"),
        ({"scale": {"demand": -1}}, "at least 0"),
        ({"set": "co2_price=high"}, "'high' is no number"),
        ({"set": {"gas.capital_cost": -1}}, "'capital_cost' of 'r0 gas' is -1"),
    ],
)
def test_a_wrong_name_or_number_is_refused(system, change, message):
    with pytest.raises(esagg.InputError, match=message):
        system.vary(**change)


@pytest.mark.parametrize(
    "change",
    [
        {"set": {"co2_price": 120, "lost_load_price": 300}, "scale": {"pv.capital_cost": 0.6}},
        {"set": {"co2_limit": 2e4, "r0 gas.marginal_cost": 12}, "scale": {"demand": 0.8}},
    ],
)
def test_a_network_varies_as_its_system_does(change):
    plain = random_system(0, n_steps=12, n_regions=1, co2_price=30 * ("co2_price" in change["set"]))
    plain = plain.replace(generators=plain.generators.assign(land=""))
    network, varied = esagg.to_pypsa(plain), plain.vary(**change)
    before = network.generators.copy()
    paid = varied.components["capital_cost"] @ varied.components["existing"]
    assert esagg.solve(esagg.vary(network, **change)).cost - paid == pytest.approx(esagg.solve(varied).cost)
    assert network.generators.equals(before)


def test_a_networks_scenarios_vary_together_and_wrong_names_are_refused():
    network = random_network(0, 12, 2, {"scenarios", "limits"}).network
    varied = esagg.vary(network, scale={"demand": 2, "wind.capital_cost": 3})
    np.testing.assert_allclose(varied.loads_t.p_set, 2 * network.loads_t.p_set)
    factors = 1 + 2 * (network.generators["carrier"] == "wind")
    np.testing.assert_allclose(varied.generators["capital_cost"], network.generators["capital_cost"] * factors)
    with pytest.raises(esagg.InputError, match=r"Did you mean 'wind\.capital_cost'"):
        esagg.vary(network, scale={"wnd.capital_cost": 2})
