"""The data model's checks."""

import numpy as np
import pandas as pd
import pytest

import esagg
from synthetic import one_town, plant, stamps, table


def wind(values):
    return pd.DataFrame({"gas": values}, stamps(len(values)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [1, np.nan, 2, 2]}, "'a' is missing or infinite in 1 steps, first at 2030-01-01 01:00"),
        ({"demand": [1, -1, 2, 2]}, "'a' is negative"),
        ({"availability": wind([0, 50, 0, 0])}, "above 1.*percent"),
        ({"availability": wind([0] * 4).add_suffix("s")}, "Did you mean 'gas'"),
        ({"generators": table(plant()).drop(columns="capital_cost")}, "'capital_cost' is missing"),
        ({"generators": table(plant(capital_cost="cheap"))}, "'cheap', which is no number"),
        ({"generators": table(plant(capital_cost=-1))}, "must lie in"),
        ({"generators": table(plant(region="b"))}, "region 'b' has no column of demand"),
        ({"generators": table(plant(existing=2, max_capacity=1))}, "above 'max_capacity'"),
        ({"generators": table(plant(land="field"))}, "needs a 'max_capacity'"),
        ({"generators": table(*(plant(name, land="x", existing=2, max_capacity=3) for name in "pq"))}, "more than all"),
        ({"stores": table(plant())}, "'gas' repeats"),
        ({"stores": table(plant("battery", charge_efficiency=90))}, "'charge_efficiency' of 'battery' is 90"),
        ({"lines": table({"name": "loop", "from": "a", "to": "a", "capital_cost": 1})}, "two different regions"),
        ({"renewable_share": 80}, "renewable_share must be a finite number from 0 to 1"),
        ({"probabilities": {"dry": 1}}, "no series has scenarios"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(esagg.InputError, match=message):
        one_town(**changes)


def test_different_years_are_refused_with_both_spans():
    demand = pd.DataFrame({"a": 1.0}, stamps(8784, start="2016-01-01"))
    availability = pd.DataFrame({"gas": 1.0}, stamps(8760, start="2015-01-01"))
    with pytest.raises(esagg.InputError, match=r"2016-01-01.*2016-12-31.*2015-01-01.*2015-12-31.*29 February.*relabel"):
        esagg.System(demand=demand, availability=availability, generators=table(plant()))


def test_a_misspelt_column_is_pointed_out():
    with pytest.raises(esagg.InputError, match="Did you mean 'marginal_cost'"):
        one_town(generators=table(plant(marginal_costs=5)))


def test_a_system_cannot_be_changed_from_outside():
    demand = pd.DataFrame({"a": [1.0, 2.0]}, stamps(2))
    system = esagg.System(demand=demand, generators=table(plant()))
    demand.iloc[0] = 9
    generators = system.generators
    generators.loc["gas", "capital_cost"] = 0
    with pytest.raises(ValueError, match="read-only"):
        system.demand.to_numpy()[0] = 9
    with pytest.raises(AttributeError, match="replace"):
        system.co2_price = 9
    assert system == one_town([1.0, 2.0]) != system.replace(co2_price=9)


def test_zoned_stamps_become_utc():
    demand = pd.DataFrame({"a": 1.0}, stamps(3).tz_localize("Europe/Berlin"))
    assert esagg.System(demand=demand, generators=table(plant())).timeline.index[0] == pd.Timestamp("2029-12-31 23:00")


def test_europe_matches_its_source(europe):
    # The yearly totals in the header of the source's workbook.
    assert float(europe.demand.sel(region="DE").sum()) == pytest.approx(551_662_738.9)
    assert float(europe.availability.sel(generator="FR offshore").sum()) == pytest.approx(3099.23, abs=0.05)
    assert (len(europe.regions), len(europe.lines), len(europe.timeline)) == (12, 19, 8760)
    assert europe.demand.attrs["provenance"].startswith("modelled by its source")


def test_wind_batteries_and_seasonal_storage_all_matter_in_europe(europe):
    plan = esagg.solve(esagg.StepMap.even(8760, 6).apply(europe), gap=1e-3)
    built, mean_demand = plan.by_technology, float(europe.demand.sum("region").mean())
    assert built["onshore"] > mean_demand
    assert built["battery"] > mean_demand
    assert built["hydrogen store"] > 48 * mean_demand
