"""Sweeps over a system's assumptions, by esagg's command and by plain papermill, against folders edited by hand."""

import re
import sys
from itertools import product

import nbformat
import pandas as pd
import papermill
import pytest
import scrapbook

import esagg
from esagg import study
from esagg.cli import main
from synthetic import random_system

PARAMETERS = 'system = "europe"\nsizes = [1]\nvary_set = {}\nvary_scale = {}'
WORK = """
import esagg
from esagg import study
study.begin(globals())
plan = esagg.solve(esagg.load_system(system).vary(vary_set, vary_scale))
study.record(cost=plan.cost, size=sum(sizes))
study.save_plan(plan, "plan")
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    esagg.write_system(random_system(0, n_steps=12, n_regions=1), "system")
    cells = [nbformat.v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(WORK)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), "mine.ipynb")
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")
    return tmp_path


def cost_by_hand(folder, co2_price, factor):
    esagg.write_system(esagg.read_system("system"), folder, overwrite=True)
    plants = pd.read_csv(folder / "generators.csv")
    plants["capital_cost"] *= plants["technology"].map({"pv": factor}).fillna(1)
    plants.to_csv(folder / "generators.csv", index=False)
    (folder / "system.toml").write_text(f"co2_price = {co2_price}")
    return esagg.solve(esagg.read_system(folder)).cost


def test_a_sweep_gives_the_costs_of_folders_edited_by_hand_and_a_page(case, capsys):
    words = ["sweep", "mine.ipynb", "-p", "system", "system", "--out", "out", "--set", "co2_price", "50,200"]
    assert main([*words, "--scale", "pv.capitalcost", "1"]) == 2
    assert "Did you mean 'pv.capital_cost'" in capsys.readouterr().err
    assert not (case / "out").exists()
    assert main([*words, "--scale", "pv.capital_cost", "0.5,1.5"]) == 0
    costs = pd.read_csv("out/sweep.csv").set_index(["co2_price", "pv.capital_cost"])["cost"]
    expected = {each: cost_by_hand(case / "hand", *each) for each in product((50, 200), (0.5, 1.5))}
    assert costs.to_dict() == pytest.approx(expected)
    assert costs.nunique() == 4
    page = (case / "out/index.html").read_text("utf-8")
    panels = dict(re.findall(r'<img src="(.*?)" alt="(.*?)"', page))
    across = ("co2_price", "factor on pv.capital_cost")
    assert list(panels.values()) == [f"{result} against {name}" for name in across for result in ("cost", "seconds")]
    assert all((case / "out" / path).is_file() for path in panels)
    assert "All have system = system." in page


def test_plain_papermill_keeps_each_runs_files_and_results(case):
    given = {"a": {"vary_set": "co2_price=50", "sizes": "4,8"}, "b": {"vary_set": {"co2_price": 200}, "sizes": 3}}
    for name, parameters in given.items():
        papermill.execute_notebook(
            "mine.ipynb", f"{name}.ipynb", {"system": "system", **parameters}, progress_bar=False
        )
    for name, price, size in (("a", 50, 12), ("b", 200, 3)):
        scraps = scrapbook.read_notebook(f"{name}.ipynb").scraps.data_dict
        assert (scraps["cost"], scraps["size"]) == pytest.approx((cost_by_hand(case / "hand", price, 1), size))
        capacities = pd.read_csv(f"{scraps['folder']}/tables/plan.csv", index_col="name")["capacity"]
        assert esagg.deploy(capacities, esagg.read_system("hand")).cost == pytest.approx(scraps["cost"])
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'sizes'"):
        papermill.execute_notebook("mine.ipynb", "c.ipynb", {"size": 1}, progress_bar=False)


@pytest.mark.parametrize("notebook", study.find_notebooks(()), ids=lambda notebook: notebook.name)
def test_each_notebook_takes_papermills_parameters_and_varies_the_system_that_it_takes(notebook):
    code = "\n".join(cell.source for cell in notebook.content.cells if cell.cell_type == "code")
    assert "study.begin(globals())" in code
    assert bool(re.search(r"vary_set\b.*, vary_scale\)", code)) == bool({"system", "grid"} & set(notebook.defaults))
