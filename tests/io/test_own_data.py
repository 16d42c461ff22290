"""A system folder of files as they were downloaded, and the manual's walk from such files to a certificate."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esagg
from esagg.cli import main
from esagg.study._page import write_page
from real_systems import folder_2016
from synthetic import one_town, plant, table

MANUAL = (Path(__file__).parents[2] / "docs/own-data.md").read_text()
GENERATORS = "name,region,technology,capital_cost\nwind,a,wind,100\n"


def series(name, values, start="2030-01-01", step="h"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return f"time,{name}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


@pytest.fixture
def folder(tmp_path):
    def read(**files):
        for name, text in ({"demand_csv": series("a", [1, 2, 3, 4]), "generators_csv": GENERATORS} | files).items():
            if text is not None:
                (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text)
        return esagg.read_system(tmp_path)

    return read


@pytest.mark.parametrize(
    ("availability", "message", "option"),
    [
        (series("wind", [10, 20, 30, 40]), "capacity factors in percent.*scale=0.01", "scale=0.01"),
        (
            series("wind", [0.1, "", "", 0.4]),
            "2 steps, first at 2030-01-01 01:00 until 2030-01-01 02:00.*fill=",
            'fill="interpolate"',
        ),
        (
            series("wind", [0.1, 0.2, 0.3, 0.4]).replace("2030-01-01 01:00:00,0.2\n", ""),
            "has 2030-01-01 01:00.*fill=",
            'fill="interpolate"',
        ),
        (
            series("wind", np.repeat([0.1, 0.2, 0.3, 0.4], 4), step="15min"),
            "steps of 1 h.*steps of 0.25 h.*steps differ.*step=",
            'step="1h"',
        ),
        (
            series("wind", [0.1, 0.2, 0.3, 0.4], "2015-01-01"),
            "covers 2030.*covers 2015.*different years.*year=",
            "year=2030",
        ),
        (
            series("wind", [0.1, 0.2, 0.3, 0.4], "2030-01-01 01:00"),
            "shifted by 1 h.*timezone=",
            'timezone="Europe/Berlin"',
        ),
        (series("wind", [0.1, 0.2, 0.3, 0.4, 1]), "spans differ.*span=", 'span=[2030-01-01, "2030-01-01 03:00"]'),
        (series("wind park", [0.1, 0.2, 0.3, 0.4]), "Did you mean 'wind'.*columns=", 'columns={"wind p" = "wind"}'),
        (
            "t;wind\n" + "".join(f"01/01/2030 0{n}:00;{n + 1},000\n" for n in range(4)),
            "decimal=",
            'decimal=","\nscale=0.1',
        ),
    ],
    ids=["percent", "gaps", "rows", "steps", "years", "zones", "spans", "names", "decimals"],
)
def test_each_refusal_names_an_option_of_system_toml_that_settles_it(folder, availability, message, option):
    with pytest.raises(esagg.InputError, match=rf"{message}.*system\.toml, under .*\[reading\.availability\]"):
        folder(availability_csv=availability)
    system = folder(system_toml=f"[reading.availability]\n{option}")
    np.testing.assert_allclose(system.availability[:, 0], [0.1, 0.2, 0.3, 0.4])


def test_options_for_all_files_and_their_mistakes(folder):
    slashes = "time,a\n01/02/2030 00:00,1\n01/02/2030 01:00,2\n"
    with pytest.raises(esagg.InputError, match="dayfirst=true for 1 February"):
        folder(demand_csv=slashes)
    system = folder(demand_csv=slashes, system_toml='[reading]\ndayfirst = true\ntimezone = "Europe/Paris"')
    assert system.timeline.index[0] == pd.Timestamp("2030-01-31 23:00")
    for text, message in [
        ("[reading]\ntimezon = 1", "Did you mean 'timezone'"),
        ("[reading.demnd]\nscale = 1", "Did you mean 'demand'"),
        ("[reading.generators]\nscale = 1", "'scale' is not known"),
        ("[reading.demand]\nfill = 1", "fill"),
        ("reading = 1", "must be a section"),
        ("format = 3\n[reading]\nnew = 1", "has format 3"),
    ]:
        with pytest.raises(esagg.InputError, match=rf"system\.toml.*{message}"):
            folder(system_toml=text)


def test_tables_as_workbooks_and_in_any_case(folder, tmp_path):
    sheet = pd.DataFrame(
        {"Name": ["01"], "REGION": "a", "Technology": "gas", "Capital cost [EUR/MW]": 1234.567, "Existing (MW)": 2}
    )
    sheet.to_excel(tmp_path / "Generators.XLSX", index=False, startrow=2, startcol=1, engine="openpyxl")
    system = folder(generators_csv=None, demand_csv=None, demand_tsv="hour\ta\n1\t5,5\n2\t6\n")
    assert system.generators.loc["01", ["capital_cost", "existing"]].tolist() == [1234.567, 2]
    assert system.demand.sum() == 11.5
    esagg.write_system(one_town(), tmp_path, overwrite=True)
    assert esagg.read_system(tmp_path) == one_town()
    (tmp_path / "stores.tsv").write_text("name\n")
    with pytest.raises(esagg.InputError, match=r"stores\.tsv would be read"):
        esagg.write_system(one_town(), tmp_path)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("gas,a", "line 3: 2 fields"),
        ("gas", "line 3: 1 fields"),
        ("Note: more below\ngas,a,gas,1", "line 3.*no full row"),
        ("gas,a,gas,1,5", "line 3: 5 fields"),
        ("gas,a,gas,#REF!", "line 3: '#REF!'"),
    ],
)
def test_no_component_is_lost_as_a_note(folder, rest, message):
    with pytest.raises(esagg.InputError, match=message):
        folder(generators_csv=GENERATORS + rest)


def test_the_manuals_walk_from_three_downloads_to_a_certificate(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "downloads").mkdir()
    downloads = {
        "smard.csv": "germany-2017/smard-load-2017.csv",
        "ninja.csv": "exports/renewables-ninja-wind.csv",
        "pvgis.csv": "exports/pvgis-hourly.csv",
    }
    for name, source in downloads.items():
        shutil.copy(real_data / source, tmp_path / "downloads" / name)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", MANUAL, flags=re.DOTALL):
        exec(code, names)
    system, proof = names["system"], names["proof"]
    load = pd.read_csv("downloads/smard.csv", sep=";", decimal=",", thousands=".").iloc[4 : 4 + 4 * 8736, 2]
    wind = pd.read_csv("downloads/ninja.csv", comment="#")["electricity"][:8736]
    np.testing.assert_allclose(system.demand[:, 0, 0], load.to_numpy().reshape(-1, 4).sum(axis=1))
    np.testing.assert_array_equal(system.availability.sel(generator="wind"), wind)
    assert proof.gap <= 0.01
    assert proof.lower <= names["real"].cost
    (command,) = re.findall(r"^    esagg (reduce .* --days .*)", MANUAL, flags=re.MULTILINE)
    assert main(shlex.split(command)) == 0
    assert esagg.read_system("my-small-system") == names["small"]

    (tmp_path / "as-downloaded").mkdir()
    for source, name in {"smard.csv": "demand.csv", "ninja.csv": "availability.csv"}.items():
        shutil.copy(tmp_path / "downloads" / source, tmp_path / "as-downloaded" / name)
    shutil.copy(tmp_path / "my-system/generators.csv", tmp_path / "as-downloaded")
    (tmp_path / "as-downloaded/system.toml").write_text(re.findall(r"```toml\n(.*?)```", MANUAL, flags=re.DOTALL)[0])
    raw = esagg.read_system("as-downloaded")
    assert raw.demand.equals(system.demand)
    assert raw.availability.equals(system.availability.sel(generator=["wind"]))


def test_a_folder_from_the_raw_files_of_2016(real_data, tmp_path):
    system = esagg.read_system(folder_2016(real_data, tmp_path, ["IT", "AT", "SK"]))
    for country in system.regions:
        load = pd.read_csv(real_data / f"europe-2016/load/{country}.csv", header=None)[1]
        assert system.demand.sel(region=country).sum() == pytest.approx(load.sum())
    assert sorted(system.lines.index) == ["AT-IT", "AT-SK"]


def test_names_stay_text_in_results_and_on_the_page(tmp_path):
    names = ["=1+1", "<b>", "../x"]
    esagg.write_system(one_town(generators=table(*map(plant, names))), tmp_path / "in/system")
    assert main(["solve", str(tmp_path / "in/system"), "--out", str(tmp_path / "in/result")]) == 0
    assert pd.read_csv(tmp_path / "in/result/capacities.csv")["name"].tolist() == ["'=1+1", "<b>", "../x"]
    notebook = {"title": "<b>title", "seconds": 1, "parameters": {"system": "<b>value"}, "findings": ["<b>finding"]}
    write_page({"notebooks": {"one": notebook, "two": {"title": "two", "skipped": "<b>reason"}}}, tmp_path / "in")
    page = (tmp_path / "in/index.html").read_text()
    assert "<b>" not in page
    assert set(re.findall(r"&lt;b&gt;(\w+)", page)) == {"title", "value", "finding", "reason"}
    assert sorted(path.name for path in tmp_path.glob("*/*")) == ["index.html", "result", "system"]
