"""Every column and setting of a folder acts as its name and unit say, or is refused by name."""

import logging
import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from esagg.io.buildings import read_portfolio, write_portfolio
from small_portfolios import random_portfolio
from synthetic import one_town, plant, stamps, table

HEAD = "name,region,technology,"
CLEAN = {
    "generators": {
        "name": ["gas", "wind"],
        "region": ["a", "b"],
        "technology": ["gas", "wind"],
        "capital_cost": [60_000, 90_000],
        "marginal_cost": [80, 2],
        "co2": [0.4, 0],
        "existing": [20, 10],
        "max_capacity": [500, 150],
    },
    "stores": {
        "name": ["battery"],
        "region": ["a"],
        "technology": ["battery"],
        "capital_cost": [4000],
        "existing": [15],
        "hours": [6],
        "charge_efficiency": [0.9],
        "discharge_efficiency": [0.8],
        "standing_loss": [0.02],
    },
    "lines": {"name": ["ab"], "from": ["a"], "to": ["b"], "capital_cost": [5000], "existing": [30], "loss": [0.05]},
    "demand": {"a": [100, 120, 90, 140], "b": [10, 20, 15, 10]},
    "availability": {"wind": [0.9, 0.1, 0.8, 0.2]},
}
POWER = {"MW": 1, "kW": 1e3, "GW": 1e-3}
# For each column: what its value is multiplied by in other units, and other names that people give it.
RESPELLINGS = {
    "capital_cost": (
        {"EUR/{}/a": 1, "k€/{}": 1e-3, "Mio. EUR per {}-yr": 1e-6, "USD/{}": 1.1},
        ["capex", "Capitalcost"],
    ),
    "marginal_cost": (
        {"€/MWh": 1, "ct/kWh": 0.1, "EUR/kWh": 1e-3, "EUR/GJ": 1 / 3.6},
        ["variable_cost", "marginal_costs", "VOM", "Fuel cost", "opex_var", "SRMC", "MarginalCost"],
    ),
    "co2": ({"t/MWh": 1, "g/kWh": 1e3, "kgCO2/MWh": 1e3, "lb/MWh": 2205}, ["co2_emissions", "Emission factor", "CO₂"]),
    "existing": ({"{}": 1}, ["p_nom", "installed_capacity", "Capacity", "existing_capacity", "exsiting"]),
    "max_capacity": (POWER, ["p_nom_max", "potential", "capacity_max", "Max. capacity"]),
    "hours": ({"h": 1, "min": 60}, ["max_hours", "duration", "E2P"]),
    "charge_efficiency": ({"%": 100, "-": 1}, ["efficiency_store", "eta_in", "charging efficiency"]),
    "discharge_efficiency": ({"%": 100, "p.u.": 1}, ["efficiency_dispatch", "eta_out"]),
    "standing_loss": ({"%/h": 100, "1/h": 1, "%/day": 2400}, ["self_discharge", "standing_losses"]),
    "loss": ({"%": 100}, ["losses", "line_loss"]),
    "a": (POWER | {"MWh": 2, "kWh": 2e3, "MVA": 1.1}, []),
    "wind": ({"%": 100, "p.u.": 1, "kW/kWp": 1, "MW": 50}, ["Wind", "wind_cf"]),
}
FORMS = ["{} [{}]", "{} ({})", "{}[{}]", "{}_{}", "{} in {}"]


def write(folder, tables, toml="co2_price = 50"):
    for part, columns in tables.items():
        frame = pd.DataFrame(columns)
        if part in ("demand", "availability"):
            frame.insert(0, "time", pd.date_range("2030", periods=4, freq="2h"))
        frame.to_csv(folder / f"{part}.csv", index=False)
    (folder / "system.toml").write_text(toml)
    return folder


@st.composite
def respelled(draw):
    """The clean tables with one or two columns spelled in another way, and their headings."""
    tables, headings = {part: dict(columns) for part, columns in CLEAN.items()}, []
    places = [(part, name) for part in CLEAN for name in CLEAN[part] if name in RESPELLINGS]
    for part, name in draw(st.lists(st.sampled_from(places), min_size=1, max_size=2, unique=True)):
        units, others = RESPELLINGS[name]
        if name == "existing":
            units = {unit + "h" * (part == "stores"): scale for unit, scale in POWER.items()}
        heading, scale = draw(st.sampled_from([name, name, name, *others])), 1
        headings += [heading] * (heading != name)
        if heading == name or draw(st.booleans()):
            unit = draw(st.sampled_from(sorted(units)))
            heading = draw(st.sampled_from(FORMS)).format(heading, unit.format("MWh" if part == "stores" else "MW"))
            scale = units[unit]
        tables[part][heading] = np.multiply(tables[part].pop(name), scale)
        headings.append(heading)
    return tables, headings


@pytest.fixture(scope="module")
def clean_cost(tmp_path_factory):
    return esagg.solve(esagg.read_system(write(tmp_path_factory.mktemp("clean"), CLEAN)), solver="highs").cost


def test_every_column_of_the_clean_system_moves_its_cost(tmp_path, clean_cost):
    """Otherwise the property below would hold for a column that is ignored."""
    for part, columns in CLEAN.items():
        for name in RESPELLINGS.keys() & columns.keys():
            changed = CLEAN | {part: columns | {name: np.multiply(columns[name], 0.1)}}
            system = esagg.read_system(write(tmp_path, changed))
            assert abs(esagg.solve(system, solver="highs").cost / clean_cost - 1) > 1e-4, (part, name)


def test_a_respelled_system_costs_the_same_or_is_refused_by_the_columns_name(tmp_path, clean_cost):
    outcomes = []

    @settings(max_examples=200)
    @given(respelled())
    def check(case):
        try:
            system = esagg.read_system(write(tmp_path, case[0]))
        except esagg.InputError as error:
            outcomes.append("refused")
            assert any(repr(heading) in str(error) for heading in case[1]), error  # noqa: PT017
        else:
            outcomes.append("read")
            assert esagg.solve(system, solver="highs").cost == pytest.approx(clean_cost, rel=1e-8)

    check()
    assert min(outcomes.count("read"), outcomes.count("refused")) > 40


@pytest.fixture
def folder(tmp_path):
    def read(generators="capital_cost\ngas,a,gas,1", **files):
        files = {"demand_csv": series("a", 1, 2), "generators_csv": HEAD + generators} | files
        for name, text in files.items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text, "utf-8")
        return esagg.read_system(tmp_path)

    return read


def series(header, *rows, step="h"):
    times = pd.date_range("2030", periods=len(rows), freq=step)
    return f"time,{header}\n" + "".join(f"{time},{row}\n" for time, row in zip(times, rows, strict=True))


@pytest.mark.parametrize(
    ("generators", "column", "value"),
    [
        ("capital_cost,marginal_cost [ct/kWh]\ngas,a,gas,1,5", "marginal_cost", 50),
        ("capital_cost,Existing [GW]\ngas,a,gas,1,0.1", "existing", 100),
        ("capital_cost,existing_kw\ngas,a,gas,1,500", "existing", 0.5),
        ("capital_cost\n,,,EUR/kW\ngas,a,gas,60", "capital_cost", 60_000),
        ("Capital cost (€/kW_el/a)\ngas,a,gas,60", "capital_cost", 60_000),
        ("capital_cost,Capacity credit [%]\ngas,a,gas,1,90%", "capacity_credit", 0.9),
        ("capital_cost,max_capacity,marginal_cost\ngas,a,gas,1,NA,-", "max_capacity", np.inf),
        ("capital_cost,marginal_cost,variable_cost\ngas,a,gas,1,5,7", "variable_cost", 7),
        ("capital_cost,VOM_note,cycle_life,nox_emissions,unit\ngas,a,gas,1,5,6,7,C", "VOM_note", 5),
        ("capital_cost,existing,existing [GW]\ngas,a,gas,1,5,7", "existing", 5),
        ("capital_cost,hub_height [m],cost_year,efficiency,co2_source\ngas,a,gas,1,80,2020,0.4,DEA", "cost_year", 2020),
    ],
)
def test_a_stated_unit_is_converted_and_other_columns_stay_attributes(folder, generators, column, value):
    assert folder(generators).generators.loc["gas", column] == pytest.approx(value)


@pytest.mark.parametrize(
    ("demand", "options", "values"),
    [
        (series("a [GW]", 1, 2), "", [1000, 2000]),
        (series("Load [GW]", 1, 2), 'columns = {"Load" = "a"}', [1000, 2000]),
        (series("a\n,kW", 1, 2), "", [0.001, 0.002]),
        (series("a [MWh]", 1, 2, step="15min"), "", [4, 8]),
        (series("a [MWh]", 1, 2, 3, 4, step="30min"), 'step = "1h"', [3, 7]),
        (series("a [MWh]", 1, 2, step="15min"), "scale = 4", [4, 8]),
        (series("a,unit", "1,GW", "2,GW"), "", [1000, 2000]),
        ("time,zone,load_kw\n2030-01-01,a,1\n2030-01-01,b,0\n2030-01-02,a,2\n2030-01-02,b,0\n", "", [0.001, 0.002]),
        (series("a,remark", "1,high", "2,low"), "", [1, 2]),
    ],
)
def test_a_series_is_brought_to_megawatts(folder, demand, options, values):
    system = folder(demand_csv=demand, system_toml=f"[reading.demand]\n{options}")
    np.testing.assert_allclose(system.demand.sel(region="a").squeeze(), values)


WIND = "capital_cost\nwind 1,a,wind,1\nwind 2,a,wind,1"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"generators": "capital_cost,variable_cost\ngas,a,gas,1,5"}, "'variable_cost'. Did you mean 'marginal_cost'"),
        ({"generators": "capital_cost,marginal_cost [$/MWh]\ngas,a,gas,1,5"}, r"'marginal_cost \[\$/MWh\]' is in"),
        ({"generators": "capital_cost,marginal_cost\ngas,a,gas,1,#N/A"}, "line 2: '#N/A' in the column 'marginal_c"),
        ({"generators": "capital_cost,co2\ngas,a,gas,1,n/a"}, "line 2: 'n/a' in the column 'co2'"),
        ({"generators": "capital_cost,max_capacity\ngas,a,gas,1,#N/A"}, "line 2: '#N/A'"),
        ({"generators": "capital_cost,existing,unit\ngas,a,gas,1,2,GW"}, "'unit' states 'GW'"),
        ({"generators": "capital_cost,availability\ngas,a,gas,1,0.9"}, "'availability' would do nothing"),
        ({"generators": "capital_cost,firm_capacity\ngas,a,gas,1,0.9"}, "Did you mean 'capacity_credit'"),
        ({"generators": "capital_cost,carrier\ngas,a,gas,1,Electricity"}, "two carriers"),
        ({"generators_csv": "name;region;technology;capital_cost\ngas;a;gas;60.000"}, "line 2: '60.000' is ambiguous"),
        ({"stores_csv": HEAD + "capital_cost,existing [MW]\ns,a,s,1,2"}, "cannot be converted to MWh"),
        ({"stores_csv": HEAD + "capital_cost,efficiency\ns,a,s,1,0.9"}, "Did you mean 'charge_efficiency'"),
        ({"stores_csv": HEAD + "capital_cost,marginal_cost\ns,a,s,1,2"}, "'marginal_cost' would do nothing"),
        ({"stores_csv": HEAD + "capital_cost,charge_efficiency [%]\ns,a,s,1,0.9"}, "no value above 1"),
        ({"storage_csv": HEAD + "capital_cost\ns,a,s,1"}, "storage.csv is not read. Name it stores.csv"),
        ({"availabilty_csv": series("gas", 1, 0)}, "Name it availability.csv"),
        ({"generators": WIND, "availability_csv": series("wind 1", 1, 0)}, "no column for 'wind 2'"),
        ({"availability_csv": series("gas,x", "off,1", "off,1")}, "'gas' holds text"),
        ({"availability_csv": series("gas [MW]", 1, 0)}, r"'gas \[MW\]' is in 'MW'"),
        ({"demand_csv": series("a,Total", "1,1", "2,2")}, "'Total' of the demand would be a region"),
        ({"demand_csv": "Demand in GW\n" + series("a", 1, 2)}, "states 'GW' outside its headings"),
        ({"demand_csv": series("a [GW]", 1, 2), "system_toml": "[reading]\nscale = 1.1"}, "calls for scale=1000"),
        ({"generators": "capital_cost,marginal_cost,VOM\ngas,a,gas,1,,5"}, "'VOM' would do nothing"),
        ({"generators": "capital_cost,carrier\ngas,a,gas,1,wind"}, "nothing uses the carrier 'wind'"),
        ({"generators": "capital_cost\ngas,a,gas,1\n#old,a,coal,1"}, "a name or a comment"),
        ({"generators_csv": "name;region;technology;capital_cost;v\ng;a;g;60.000;1.2"}, "'60.000' is ambiguous"),
        ({"capacity_factors_csv": series("gas", 1, 0)}, "Name it availability.csv"),
        ({"demand_2018_csv": series("a", 1, 2)}, "demand for '2018', but no component"),
        ({"system_toml": "co2_limit = 0"}, "co2_limit acts on nothing"),
        ({"system_toml": "format = 1\nco2_price = 80"}, "co2_price acts on nothing"),
        ({"system_toml": "renewable_share = 1"}, "renewable_share acts on nothing"),
        ({"system_toml": '[provenance]\ndemand = "measured"\nlost_load_price = 9'}, "'lost_load_price' stands under"),
        ({"steps_csv": series("duration,weights", "1,5", "1,5")}, "'weights' is not known"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_give_a_wrong_cost_is_refused_by_name(folder, files, message):
    with pytest.raises(esagg.InputError, match=message):
        folder(**files)


def test_the_ways_out_of_those_refusals(folder):
    system = folder(WIND, availability_csv=series("wind 1,wind 2", "1,1", "0,1"), system_toml="co2_price = 0")
    assert system.availability.sum() == 3
    own = folder(
        "capital_cost,renewable,VOM\ngas,a,gas,1,no,5",
        availability_csv=series("gas", 1, 1),
        system_toml=('renewable_share = 1\n[reading.generators]\ncolumns = {VOM = "marginal_cost"}'),
    )
    assert own.generators.loc["gas", ["marginal_cost", "renewable"]].tolist() == [5, 0]


def test_a_column_that_is_renamed_keeps_its_unit(folder):
    toml = '[reading.generators]\ncolumns = {VOM = "marginal_cost"}'
    assert folder("capital_cost,VOM [ct/kWh]\ngas,a,gas,1,5", system_toml=toml).generators["marginal_cost"].item() == 50


def test_a_workbook_that_was_edited_after_its_csv_file_is_not_passed_over(folder, tmp_path):
    folder()
    pd.read_csv(tmp_path / "generators.csv").to_excel(tmp_path / "generators.xlsx", index=False)
    assert len(folder().generators) == 1
    os.utime(tmp_path / "generators.csv", (0, 0))
    with pytest.raises(esagg.InputError, match=r"generators\.xlsx is newer"):
        esagg.read_system(tmp_path)


def test_a_folders_clock_does_not_overrule_a_file_that_names_its_own(folder):
    local = "time,a\n2030-01-01 01:00,1\n2030-01-01 02:00,2\n"
    utc = series("gas", 1, 0).replace("time", "time (UTC)")
    system = folder(demand_csv=local, availability_csv=utc, system_toml='[reading]\ntimezone = "Europe/Berlin"')
    assert system.timeline.index.equals(pd.DatetimeIndex(["2030-01-01 00:00", "2030-01-01 01:00"]))


def test_a_system_that_esagg_wrote_opens_as_it_was_whatever_its_names(tmp_path):
    demand = pd.DataFrame({"GW": [9999.0, 1], "north [kW]": [1.0, 2], "idle (MW)": [1.0, 2]}, stamps(2))
    plants = table(plant("w 5 MW", "GW", technology="wind"), plant("x", "north [kW]", technology="wind"))
    plants = plants.assign(
        marginal_cost=1.0, variable_cost=2.0, unit="kW", years="2020;2025;2030;2035;2040", **{"Capacity Credit": 0.5}
    )
    availability = pd.DataFrame({"w 5 MW": [1.0, 0.5]}, stamps(2))
    system = esagg.System(
        demand=demand, generators=plants, availability=availability, co2_price=9, provenance={"co2_price": "a guess"}
    )
    esagg.write_system(system, tmp_path)
    assert esagg.read_system(tmp_path) == system


def test_what_is_added_to_such_a_folder_is_checked_as_if_made_by_hand(tmp_path):
    plants = table(plant("w1", technology="wind"), plant("w2", technology="wind"))
    esagg.write_system(one_town(generators=plants, availability=pd.DataFrame({"w1": 0.5}, stamps(4))), tmp_path)
    written = pd.read_csv(path := tmp_path / "generators.csv")
    written.assign(capital_cost=7).to_csv(path, index=False)
    assert set(esagg.read_system(tmp_path).generators["capital_cost"]) == {7}
    written.assign(min_capacity=5).to_csv(path, index=False)
    with pytest.raises(esagg.InputError, match="'min_capacity' would do nothing"):
        esagg.read_system(tmp_path)
    written.assign(variable_cost=5).to_csv(path, index=False)
    with pytest.raises(esagg.InputError, match="Did you mean 'marginal_cost'"):
        esagg.read_system(tmp_path)
    pd.concat([written, written[1:].assign(name="w3")]).to_csv(path, index=False)
    with pytest.raises(esagg.InputError, match="no column for 'w2', 'w3'"):
        esagg.read_system(tmp_path)


def test_semicolons_within_an_attribute_are_no_delimiter(folder):
    rows = "".join(f"\ng{at},a,gas,1,2020;2025;2030;2035" for at in range(20))
    assert set(folder(f"capital_cost,years{rows}").generators["years"]) == {"2020;2025;2030;2035"}


def test_a_lookalike_is_refused_in_python_too():
    with pytest.raises(esagg.InputError, match=r"'co2_emissions'\. Did you mean 'co2'"):
        one_town(generators=table(plant(co2_emissions=0.4)))


def test_dust_beyond_a_range_is_moved_onto_its_limit_with_a_note(caplog):
    def system(*shares):
        return one_town((1.0, -1e-9), availability=pd.DataFrame({"gas": shares}, stamps(2)))

    with caplog.at_level(logging.INFO, "esagg"):
        dusty = system(-6e-6, 1 + 6e-6)
    assert (dusty.availability.to_numpy().ravel().tolist(), dusty.demand.min()) == ([0, 1], 0)
    assert re.search(r"availability: 2 values .* 6\.0e-06", caplog.text)
    with pytest.raises(esagg.InputError, match="is negative"):
        system(-0.01, 1)


def test_a_portfolios_units_are_converted_too(tmp_path):
    write_portfolio(portfolio := random_portfolio(0, 2), tmp_path)
    quarters = pd.date_range(portfolio.electricity.index[0], periods=4 * len(portfolio.electricity), freq="15min")
    load = portfolio.electricity.reindex(quarters, method="ffill")
    (250 * load).add_suffix(" [Wh]").to_csv(tmp_path / "electricity.csv", index_label="time")
    (tmp_path / "buildings.csv").write_text("name,roof_area [m²],existing_pv [MW]\nb0,9,0.001\nb1,9,0\n", "utf-8")
    again = read_portfolio(tmp_path)
    np.testing.assert_allclose(again.electricity, portfolio.electricity)
    assert again.buildings["existing_pv"].tolist() == [1, 0]
