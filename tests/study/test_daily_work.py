"""Sentences and tables that hold for any parameters and names, and the notebooks' own cells on tiny systems."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import esagg
from esagg import plots, study
from synthetic import one_town, plant, random_system, stamps, table


@pytest.fixture
def cells(tmp_path, monkeypatch):
    """Runs a notebook's cells in this process: the first two, and those that hold one of `marks`, or else all."""

    def run(number, marks=("",), **values):
        (notebook,) = study.find_notebooks([number])
        defaults, imports, *rest = (cell.source for cell in notebook.content.cells if cell.cell_type == "code")
        names = {}
        exec(defaults, names)
        names |= values
        for source in (imports, *(each for each in rest if any(mark in each for mark in marks))):
            exec(source, names)
        return names

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ESAGG_OUT", str(tmp_path))
    monkeypatch.setenv("ESAGG_THREADS", "1")
    monkeypatch.setattr("logging.disable", lambda level: None)
    monkeypatch.setattr(pd, "set_option", lambda *options: None)
    monkeypatch.setattr(plots, "_given", {})
    with mpl.rc_context():
        yield run
    plt.close("all")


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("1 years, 1 representative days and 1 buses", "1 year, 1 representative day and 1 bus"),
        ("from -0.0 % to +0 %, or -0.", "from 0.0 % to 0 %, or 0."),
        ("11 years, 0.1 points, 2,001 steps, -0.01 %, Block-0, +0.5, a plan on 1 costs more", None),
    ],
)
def test_a_finding_has_no_plural_after_one_and_no_sign_on_zero(text, right, capsys):
    study.finding(text)
    assert repr(right or text) in capsys.readouterr().out


def test_a_table_is_saved_in_full_for_programs_and_with_units_for_people(cells, tmp_path):
    columns = {"cost": [156.74321e9, 3.2e11], "regret_pct": [-1e-9, 104.26], "unserved_mwh": [np.nan, 34215678.9]}
    study.save_table(pd.DataFrame(columns, pd.Index([2030, 2040], name="year")), "t", units={"cost": "€ a year"})
    saved = pd.read_csv(tmp_path / "tables/t.csv", index_col="year")
    pd.testing.assert_frame_equal(saved.reset_index(drop=True), pd.DataFrame(columns), rtol=1e-7, check_dtype=False)
    assert (tmp_path / "readable/t.csv").read_text("utf-8").splitlines() == [
        "year,cost (billion € a year),regret (%),unserved (MWh)",
        "2030,156.7,0.0,",
        '2040,320.0,104.3,"34,215,679"',
    ]


def test_the_overview_keeps_the_users_names_apart_from_its_own(cells, tmp_path):
    names = ["operation", "lost load", "cost", "_reserve"]
    plants = table(*(plant(name, marginal_cost=1, max_capacity=1) for name in names))
    esagg.write_system(one_town([4.0] * 47 + [5.0], generators=plants, lost_load_price=10), "town")
    marks = (
        "full = esagg.vary",
        "listed = ",
        "def draw_system",
        "makers = ",
        "proof = ",
        "def report",
        "best_plan",
        '"overview_costs',
    )
    found = cells("00", marks, system="town", n_periods=1, gap=1e-6)

    costs = pd.read_csv("tables/overview_costs.csv", index_col="cost").iloc[-1].to_dict()
    capital = dict.fromkeys(["operation'", "lost load'", "cost'", "_reserve"], 100)
    assert costs == pytest.approx(capital | {"operation": 4 * 8760, "lost load": 10 * 8760 / 48}, rel=1e-3)
    assert len(found["figure"].legends[0].get_texts()) == 6
    assert pd.read_csv("tables/overview_best_plan.csv")["capacity"].tolist() == pytest.approx([1] * 4, rel=1e-3)


def test_notebook_01_saves_years_that_another_run_can_take(cells, tmp_path):
    time = stamps(2 * 730, "12h", "2021-01-01")
    history = pd.DataFrame({"wind": np.random.default_rng(0).uniform(0.1, 0.9, len(time))}, time)
    year = pd.DataFrame({"a": 1.0}, stamps(730, "12h", "2035-01-01"))
    town = esagg.System(demand=year, generators=table(plant("wind")), availability=year.set_axis(["wind"], axis=1))
    esagg.write_system(town, "town")
    cells("01", ["final = "], measured=history, families={"wind": "weibull"}, grid="town", n_saved_years=2)

    sampled = esagg.load_system("handover/sampled_system.nc").availability
    assert sampled.sizes["scenario"] == 2
    assert not np.allclose(*sampled)
    (tmp_path / "handover/sampled_years.csv").replace("town/availability.csv")
    np.testing.assert_allclose(esagg.load_system("town").availability, sampled)


def test_notebook_04_splits_the_value_of_the_users_sites(cells):
    esagg.write_system(random_system(0, n_steps=24, n_regions=2), "mine")
    cells("04", ["value_own_sites"], system="mine")
    sites = pd.read_csv("tables/value_own_sites.csv", index_col=0)
    assert sorted(sites.index) == ["r0 pv", "r0 wind", "r1 pv", "r1 wind"]
    assert not set(sites["group"].filter(like="pv")) & set(sites["group"].filter(like="wind"))


def test_notebook_11_does_not_compare_a_year_with_itself(cells, capsys):
    levels = {"grid": ["network", "one node"], "weather": ["real", "unseen"], "n_years": [1, 2]}
    levels["foresight"] = ["levels", "perfect"]
    summary = pd.DataFrame(
        {"predicted": 100.0, "cost": 99.999}, pd.MultiIndex.from_product(levels.values(), names=levels)
    )
    summary = summary.query("grid == 'one node' or n_years == 1")
    given = {"summary": summary, "grids": levels["grid"], "sizes": dict.fromkeys(levels["grid"], (None, 1))}
    cells("11", ["excess, myopia = ", "def year_findings"], **given)["year_findings"]()
    network, one_node, needed = capsys.readouterr().out.splitlines()
    assert "1 draw: on unseen years, a plan on 1 year costs 0 % against its own prediction. Seeing" in network
    assert "and one on 2 costs 0 %" in one_node
    assert "needs 1 year:" in needed
