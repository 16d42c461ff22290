"""The wind case: its weather, its optimum's prices, and real files in place of its own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import esagg
from esagg import value
from esagg.examples import _german_data as data
from esagg.examples.wind import german_wind
from esagg.io._reading._register import read_register


@pytest.fixture(scope="module")
def wind():
    return german_wind()


def test_the_fleet_follows_germanys_reported_output(wind):
    output, reported = xr.dot(wind.capacity_factor, wind.fleet), data.read_table("hours_2018")["onshore DE"]
    assert wind.capacity_factor.shape == (8760, 401, 8)
    assert float(output.mean()) == pytest.approx(reported.mean(), rel=1e-3)
    assert np.corrcoef(output, reported)[0, 1] > 0.99
    assert np.corrcoef(output, wind.day_ahead_prices())[0, 1] < -0.4


def test_in_the_future_optimum_spare_land_earns_nothing(wind):
    days = esagg.StepMap.even(8760, 24)
    system = days.apply(wind.future(30e6))
    plan = esagg.solve(system, sift=True)
    profiles = system.availability[:, :-2].to_numpy().reshape(365, 401, 8)
    profiles = wind.capacity_factor[::24].copy(data=profiles)
    built = wind.by_choice(plan.capacities)
    profit = (
        value.components(profiles, built, plan.prices.squeeze(drop=True), wind.annual_cost)
        .to_dataarray()
        .sum("variable")
    )
    spare = wind.districts["potential_mw"].to_numpy() - built.sum("technology") > 1
    marginal = profit.to_numpy()[(spare & (built > 1)).to_numpy()]
    assert len(marginal) > 0
    assert np.abs(marginal).max() < 20  # EUR/MW, of an annual cost above 100,000
    assert profit.where(spare).max() < 20 < profit.where(~spare).max()
    assert plan.co2_t == pytest.approx(30e6)


def test_the_real_register_and_the_prices_of_2017(real_data):
    wind = german_wind(register=real_data / "germany-turbines/DE_windpower.csv")
    assert float(wind.fleet.sum()) == pytest.approx(39_296.729)
    by_state = wind.fleet.sum("technology").to_series().groupby(wind.districts["state"]).sum()
    assert by_state.idxmax() == "NI"
    with pytest.warns(UserWarning, match="are of 2017, but the example's wind is from another year"):
        prices = wind.day_ahead_prices(real_data / "germany-2017/entsoe-day-ahead-prices-2017.csv")
    assert float(prices.sum()) == pytest.approx(299_491.50)
    total = value.components(wind.capacity_factor, wind.fleet, prices, wind.annual_cost).to_dataarray().sum("variable")
    np.testing.assert_allclose(total, xr.dot(wind.capacity_factor, prices) - wind.annual_cost, atol=1e-6)


def test_files_that_do_not_fit_are_refused(wind, tmp_path):
    own = wind.day_ahead_prices().to_series().rename("price")
    own.to_csv(tmp_path / "same.csv")
    assert wind.day_ahead_prices(tmp_path / "same.csv").equals(wind.day_ahead_prices())
    own[:5000].to_csv(tmp_path / "short.csv")
    with pytest.raises(esagg.InputError, match="Give one whole calendar year"):
        wind.day_ahead_prices(tmp_path / "short.csv")
    turbine = {"Power_kW": 0, "Hub height": 100, "rotor_m": 90, "lon": 9.5, "lat": 52.1}
    pd.DataFrame([turbine]).to_csv(tmp_path / "idle.csv", index=False)
    with pytest.raises(esagg.InputError, match="no capacity at all"):
        german_wind(register=tmp_path / "idle.csv")
    pd.DataFrame([turbine]).drop(columns="rotor_m").to_csv(tmp_path / "bare.csv", index=False)
    with pytest.raises(esagg.InputError, match="needs one of the columns 'rotor_m'"):
        german_wind(register=tmp_path / "bare.csv")


REGISTER = "name,power_kw,hub_m,rotor_m,x,y\na,1000,80,70,9,52\nb,2000,100,90,10,53\n"


def test_a_row_of_totals_is_no_turbine_but_a_turbine_of_that_name_is(tmp_path):
    (tmp_path / "register.csv").write_text(REGISTER + "Total,3000,180,160,19,105")
    assert read_register(tmp_path / "register.csv")["power_kw"].tolist() == [1000, 2000]
    (tmp_path / "register.csv").write_text(REGISTER + "Total,500,60,50,9,51")
    assert read_register(tmp_path / "register.csv")["power_kw"].tolist() == [1000, 2000, 500]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(REGISTER.replace(",100,", ",inf,"), "turbine '2' .* infinite"), (REGISTER.splitlines()[0], "lists no turbine")],
)
def test_a_register_without_usable_turbines_is_refused(tmp_path, text, cause):
    (tmp_path / "register.csv").write_text(text)
    with pytest.raises(esagg.InputError, match=cause):
        read_register(tmp_path / "register.csv")
