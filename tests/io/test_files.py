"""Systems and maps, written and read again."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import esagg
from esagg.io._stored import _folder
from synthetic import limited_system, one_town, plant, stamps, table

FORMS = ["folder", "system.nc"]
STORED = Path(__file__).parents[1] / "stored"


def reduced(system):
    return esagg.cluster_periods(system, 2, n_segments=5).apply(system)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "change", [lambda s: s, reduced, esagg.StepMap([0, 1, 7, 30], 72).apply, esagg.StepMap([0], 72).apply]
)
def test_a_system_comes_back_equal(form, change, tmp_path):
    system = change(limited_system(0, n_steps=72))
    esagg.write_system(system, tmp_path / form)
    assert esagg.read_system(tmp_path / form) == system


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3035"])
def test_polygons_and_attributes_come_back_equal(europe, form, crs, tmp_path):
    system = europe.select_steps(0, 5).replace(geometry=europe.geometry.to_crs(crs).assign(code="01", people=2))
    esagg.write_system(system, tmp_path / form)
    assert esagg.read_system(tmp_path / form) == system


NAMES = [
    "NA",
    "01",
    "=1+1",
    "'=x",
    "-1",
    "<b>",
    "../x",
    "/x",
    "a,b;c",
    'a"b',
    "Köln",
    "time",
    "nan",
    " a ",
    "#1",
    "2030-01-01",
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(form, name, tmp_path_factory):
    system = esagg.System(
        demand={name: pd.DataFrame({name: [1.0, 2.0]}, stamps(2))},
        generators=table(plant(name, name, carrier=name)),
        availability=pd.DataFrame({name: [1.0, 0.5]}, stamps(2)),
    )
    folder = tmp_path_factory.mktemp("names")
    esagg.write_system(system, folder / form)
    assert esagg.read_system(folder / form) == system
    assert [path.name for path in folder.iterdir()] == [form]
    assert not any(",=" in text or "\n=" in text for text in (path.read_text() for path in folder.glob("*/*.csv")))


def test_a_netcdf_file_of_a_newer_format_is_refused_by_name(tmp_path):
    esagg.write_system(one_town(), tmp_path / "system.nc")
    with netCDF4.Dataset(tmp_path / "system.nc", "a") as file:
        file.esagg_settings = json.dumps({"format": 3})
    with pytest.raises(esagg.InputError, match=r"system\.nc has format 3"):
        esagg.read_system(tmp_path / "system.nc")


def test_the_smallest_folder_is_two_files(tmp_path):
    (tmp_path / "demand.csv").write_text("time,NA,01\n2030-01-01 00:00,1,0\n2030-01-01 01:00,3,2\n")
    (tmp_path / "generators.csv").write_text("name,region,technology,capital_cost,co2\nx,NA,gas,10,\ny,01,gas,100,\n")
    system = esagg.read_system(tmp_path)
    assert system.regions.tolist() == ["NA", "01"]
    assert esagg.solve(system).cost == pytest.approx(230)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("demand.csv", "time,a\n2030-01-01 00:00,1\n2030-01-01 01:00,x\n", r"demand.csv, line 3: 'x'"),
        ("demand.csv", "time,a\n01/02/2030 00:00,1\n", "dayfirst"),
        ("demand.csv", "time,a,a\n2030-01-01 00:00,1,1\n", "'a' comes twice"),
        ("demand.csv", "time,a\n2030-01-01 00:00,1\n2030-01-01 01:00,\n", r"demand.csv: 'a' is missing"),
        ("demand.csv", "", "is empty"),
        ("generators.csv", "name,region\nx,a\n", r"generators.csv: the column 'technology' is missing"),
        ("system.toml", "co2_prize = 3", "Did you mean 'co2_price'"),
        ("system.toml", "co2_price = ", "not valid TOML"),
        ("system.toml", "format = 3", "has format 3"),
        ("regions.geojson", "{", "cannot be read as polygons"),
        ("regions.geojson", "<OGRVRTDataSource/>", "another format than its name says"),
    ],
)
def test_a_bad_file_is_named(name, text, message, tmp_path):
    esagg.write_system(one_town(), tmp_path)
    (tmp_path / name).write_text(text)
    with pytest.raises(esagg.InputError, match=message):
        esagg.read_system(tmp_path)


def test_writing_again_drops_old_parts_and_keeps_other_files(tmp_path):
    esagg.write_system(reduced(limited_system(0, n_steps=72)), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    esagg.write_system(one_town(), tmp_path)
    assert esagg.read_system(tmp_path) == one_town()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_old_system(tmp_path, monkeypatch):
    esagg.write_system(one_town(), tmp_path)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_folder, "write_map", full_disk)
    with pytest.raises(esagg.InputError, match="No space left"):
        esagg.write_system(reduced(limited_system(0, n_steps=72)), tmp_path)
    assert esagg.read_system(tmp_path) == one_town()


def test_maps_come_back_equal_and_damage_is_named(tmp_path):
    system, path = limited_system(0, n_steps=72), tmp_path / "map.json"
    for each in (esagg.StepMap.even(72, 5), esagg.cluster_periods(system, 2, n_segments=4, representation="medoid")):
        esagg.write_map(each, path)
        assert esagg.read_map(path).apply(system) == each.apply(system)
    record = json.loads(path.read_text())
    for change, message in [
        ({"format": 2}, "has format 2"),
        ({"medoids": [9, 9]}, "damaged"),
        ({"kind": "x"}, "unknown kind"),
    ]:
        path.write_text(json.dumps(record | change))
        with pytest.raises(esagg.InputError, match=message):
            esagg.read_map(path)


@pytest.mark.parametrize("form", FORMS)
def test_files_of_format_1_still_open(form):
    system = esagg.read_system(STORED / "format1" / form)
    assert system.timeline.weights.sum() == 72
    assert system.maps[0].n_periods == 2
    assert esagg.solve(system).cost == pytest.approx(json.loads((STORED / "format1/cost.json").read_text()))


def test_series_in_local_time_with_a_gap(tmp_path):
    rows = ["01:00;1", "02:00;2", "02:00;N/A", "03:00;4"]
    (tmp_path / "load.csv").write_text("time;load\r\n" + "".join(f"2030-10-27 {row}\r\n" for row in rows), "utf-16")
    frame = esagg.read_series(tmp_path / "load.csv", timezone="Europe/Berlin")
    assert frame.index.equals(pd.date_range("2030-10-26 23:00", periods=4, freq="h", tz="UTC"))
    np.testing.assert_array_equal(frame["load"], [1, 2, np.nan, 4])


def test_maps_of_format_1_still_open():
    regions, sites, steps = (esagg.read_map(STORED / f"format1/{kind}.json") for kind in ("regions", "sites", "steps"))
    assert regions.labels.to_dict() == sites.labels.to_dict() == {"a": 0, "b": 1, "c": 0}
    assert (regions.names, regions.rules) == (("west", "east"), {"capital_cost": "max"})
    assert steps.labels.tolist() == [0, 1, 1]
    assert sites.land_shares is None
    assert esagg.read_map(STORED / "format1/sites_with_land.json").land_shares == (0.25, 0.75, 1.0)
