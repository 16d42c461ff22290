"""Buildings, weather and corrections as files."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from esagg import InputError, buildings
from esagg.examples.buildings import load_portfolio, paris_weather
from esagg.io.buildings import read_correction, read_portfolio, read_weather, write_correction, write_portfolio
from small_portfolios import random_portfolio

STORED = Path(__file__).parents[1] / "stored" / "buildings1"
NANTES = "weather-nantes/FRA_PL_Nantes.Atlantique.AP.072220_TMYx.epw"


@pytest.fixture
def folder(tmp_path):
    write_portfolio(random_portfolio(0, 3), tmp_path)
    return tmp_path


def write_epw(path, zone=1.0, name="Testville"):
    """A year whose temperature is the day of the month, and whose irradiance is the hour's number."""
    lines = [f"LOCATION,{name},-,FRA,TMY,0,47.1,-1.6,{zone},26.0", *["COMMENTS 1,none"] * 6, "DATA PERIODS,1,1,Data"]
    for hour in pd.date_range("2001", periods=8760, freq="h"):
        date = f"{1980 + hour.month},{hour.month},{hour.day},{hour.hour + 1},0"
        lines.append(f"{date},?9,{hour.day},0,80,101000,0,0,300,{hour.hour + 1},0,0")
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    return path


def test_a_portfolio_comes_back_as_it_was_written_with_its_names_as_typed(tmp_path):
    portfolio, names = random_portfolio(1, 4), {"b0": "NA", "b1": "01", "b2": "=1+1", "b3": "Hôtel, de ville"}
    portfolio = portfolio.replace(
        buildings=portfolio.buildings.rename(names).assign(import_limit=[np.inf, 9, 9, 9]),
        electricity=portfolio.electricity.rename(columns=names),
        heat=portfolio.heat.rename(columns=names),
        timezone="Europe/Paris",
    )
    write_portfolio(portfolio, tmp_path)
    again = read_portfolio(tmp_path)
    assert (list(again.names), again.timezone) == (list(names.values()), "Europe/Paris")
    for part in ("buildings", "electricity", "heat", "weather"):
        pd.testing.assert_frame_equal(getattr(again, part), getattr(portfolio, part), check_freq=False)
    assert "\n=1+1" not in (tmp_path / "buildings.csv").read_text("utf-8")


def test_a_french_spreadsheet_with_meters_in_local_quarter_hours_and_an_epw_file(tmp_path):
    (tmp_path / "buildings.csv").write_text(
        "Name;Roof area;yearly_heat;category\nécole;120,5;87600;School\n", "utf-8-sig"
    )
    (tmp_path / "portfolio.toml").write_text('timezone = "Europe/Paris"\n[reading.electricity]\nscale = 4\n')
    (tmp_path / "electricity").mkdir()
    quarters = pd.date_range("2023-01-16", periods=4 * 48, freq="15min", name="time")
    pd.Series([1, 2, 3, 6] * 48, quarters, name="kWh").to_csv(tmp_path / "electricity" / "école.csv")
    write_epw(tmp_path / "any name.epw")
    portfolio = read_portfolio(tmp_path)
    assert portfolio.buildings.loc["école", "roof_area"] == 120.5
    assert portfolio.electricity.index[0] == pd.Timestamp("2023-01-15 23:00Z")
    assert (portfolio.electricity["école"] == 12).all()
    assert portfolio.heat["école"].mean() == pytest.approx(10)
    assert portfolio.weather.iloc[0].tolist() == [16, 1]
    assert portfolio.provenance["heat"] == "synthesised here"


def test_heat_is_modelled_only_where_it_is_not_metered(folder):
    metered = read_portfolio(folder).heat
    pd.read_csv(folder / "heat.csv").drop(columns="b1").to_csv(folder / "heat.csv", index=False)
    with pytest.raises(InputError, match="heat has no column for the building 'b1'"):
        read_portfolio(folder)
    pd.read_csv(folder / "buildings.csv").assign(yearly_heat=[1, 8760, None]).to_csv(
        folder / "buildings.csv", index=False
    )
    heat = read_portfolio(folder).heat
    assert heat["b1"].mean() == pytest.approx(1)
    assert heat[["b0", "b2"]].to_numpy() == pytest.approx(metered[["b0", "b2"]].to_numpy())


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("electricity.csv", lambda table: table.assign(b1=-2), "electricity: 'b1' is -2 at 2030-03-01"),
        ("electricity.csv", lambda table: table.drop(columns="b2"), "no column for the building 'b2'"),
        ("electricity.csv", lambda table: table.assign(b0=table["b0"].shift()), r'fill="interpolate".*portfolio\.toml'),
        ("buildings.csv", lambda table: table.drop(columns="roof_area"), "no column 'roof_area'"),
        ("buildings.csv", lambda table: table.drop(columns="name"), "no column 'name'"),
        ("buildings.csv", lambda table: table.assign(name="b0"), "'b0'.* comes twice"),
        ("buildings.csv", lambda table: table.assign(sharing_group=["east", "East.", ""]), "look like one"),
        ("weather.csv", lambda table: table.drop(columns="irradiance"), "no column for irradiance"),
        ("weather.csv", lambda table: table.iloc[:24], "runs from 2030-03-01 00:00 to 2030-03-01 23:00 UTC, but"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(folder, file, change, message):
    change(pd.read_csv(folder / file)).to_csv(folder / file, index=False)
    with pytest.raises(InputError, match=message) as refusal:
        read_portfolio(folder)
    assert str(folder) in str(refusal.value)


def test_the_way_out_of_a_gap_works_and_a_newer_format_is_refused(folder):
    for file in ("electricity.csv", "weather.csv"):
        pd.read_csv(folder / file).drop(index=5).to_csv(folder / file, index=False)
    (folder / "portfolio.toml").write_text('[reading]\nfill = "interpolate"\n')
    load = read_portfolio(folder).electricity["b0"]
    assert load.iloc[5] == pytest.approx(load.iloc[[4, 6]].mean())
    (folder / "portfolio.toml").write_text("format = 99\n")
    with pytest.raises(InputError, match="format 99"):
        read_portfolio(folder)


@pytest.mark.parametrize(("zone", "first"), [(1.0, [1, 2]), (-5.0, [31, 20])])
def test_epw_hours_name_their_end_in_standard_time(tmp_path, zone, first):
    weather = read_weather(write_epw(tmp_path / "a.epw", zone, "Orléans, Bricy"))
    assert (len(weather), weather.iloc[0].tolist()) == (8760, first)
    assert weather.loc["2019-07-14 11:00", "irradiance"] == 12 + zone


def test_epw_says_when_it_repeats_28_february(tmp_path):
    with pytest.warns(UserWarning, match="no 29 February"):
        weather = read_weather(write_epw(tmp_path / "a.epw", 0), pd.date_range("2024-02-28", periods=72, freq="h"))
    assert weather["temperature"].iloc[::24].tolist() == [28, 28, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(b"?9,2,", b"?9,99.9,"), "01-01 23:00 UTC, or a value is missing"),
        (lambda text: text.replace(b"?9,2,", b"?9,x,"), "line 33: 'x' in the column 'temperature'"),
        (lambda text: text[: text.index(b"1992,12,1,1,")], "no row for 11-30 23:00 UTC"),
        (lambda text: b"time,temperature\n", "no EPW file"),
        (lambda text: b"", "no EPW file"),
    ],
)
def test_a_bad_epw_file_is_refused(tmp_path, change, message):
    path = write_epw(tmp_path / "a.epw")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_weather(path)


def test_the_epw_file_of_nantes_gives_its_sources_figures(real_data):
    weather = load_portfolio("municipal", real_data / NANTES).weather
    temperature, irradiance = weather["temperature"], weather["irradiance"]
    assert (round(temperature.mean(), 2), temperature.min(), temperature.max()) == (12.58, -3.2, 36.3)
    assert round(irradiance.sum() / 1000) == 1277
    assert temperature.iloc[0] == 8.8  # the file's second hour, as its clock is an hour ahead of UTC


def test_daylight_in_paris_is_centred_on_its_solar_noon_at_11_51_utc():
    weather = paris_weather()
    assert len(weather) == 8760
    assert np.average(weather.index.hour + 0.5, weights=weather["irradiance"] > 0) == pytest.approx(11.85, abs=0.2)


@pytest.mark.parametrize("fit", [buildings.fit_affine, buildings.fit_piecewise])
def test_a_saved_correction_serves_at_other_prices(tmp_path, fit):
    portfolio = random_portfolio(2, n_days=3)
    days, clusters = buildings.choose_days(portfolio, 2), buildings.cluster_buildings(portfolio, 2)
    correction = fit(portfolio, days, clusters, strategy="random", seed=7)
    write_correction(correction, tmp_path / "saved.nc")
    again, dear = read_correction(tmp_path / "saved.nc"), buildings.Economics(gas_price=0.3, day_price=0.4)
    assert (type(again), again.days, again.strategy, again.seed) == (type(correction), days, "random", 7)
    xr.testing.assert_identical(again.coefficients, correction.coefficients)
    plan = buildings.solve(portfolio, days, clusters, correction=again, economics=dear)
    assert plan.cost == buildings.solve(portfolio, correction=correction, economics=dear).cost
    assert plan.cost > 1.1 * buildings.solve(portfolio, correction=again).cost


def test_both_readings_of_saturation_are_saved_and_the_direct_one_allows_more(tmp_path):
    portfolio, costs = random_portfolio(2, n_days=3), {}
    days, clusters = buildings.choose_days(portfolio, 2), buildings.cluster_buildings(portfolio, 1)
    for reading in ("all", "direct"):
        write_correction(buildings.fit_affine(portfolio, days, clusters, saturation=reading), tmp_path / "saved.nc")
        saved = read_correction(tmp_path / "saved.nc")
        costs[reading] = buildings.solve(portfolio, correction=saved, economics=buildings.Economics(gas_price=0.3)).cost
    assert costs["direct"] < 0.999 * costs["all"]


def test_a_newer_damaged_or_foreign_correction_is_refused(tmp_path):
    data = xr.load_dataset(STORED / "affine.nc")
    newer = json.dumps(json.loads(data.attrs["esagg_correction"]) | {"format": 99})
    cases = {
        "format 99": data.assign_attrs(esagg_correction=newer),
        "damaged": data.drop_vars("beta"),
        "is no file": data.drop_attrs(),
    }
    for message, changed in cases.items():
        changed.to_netcdf(tmp_path / "changed.nc")
        with pytest.raises(InputError, match=message):
            read_correction(tmp_path / "changed.nc")


@pytest.mark.parametrize("kind", ["affine", "piecewise"])
def test_files_of_format_1_still_give_their_cost(kind):
    plan = buildings.solve(read_portfolio(STORED / "portfolio"), correction=read_correction(STORED / f"{kind}.nc"))
    assert plan.cost == pytest.approx(json.loads((STORED / "cost.json").read_text())[kind], rel=2e-4)


def test_the_manuals_example_runs_and_predicts_its_deployed_cost(capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/buildings.md").read_text("utf-8"), re.S
    )
    exec(code, {})
    assert abs(float(capsys.readouterr().out.split()[0])) < 0.05
