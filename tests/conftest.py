import os
from pathlib import Path

import nbformat
import pytest
from hypothesis import HealthCheck, Phase, settings

import esagg

# Shrinking is off: a smaller seed is no simpler case, and each try is a solve.
settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    if "ESAGG_TEST_DATA" not in os.environ:
        pytest.skip("ESAGG_TEST_DATA is not set")
    folder = Path(os.environ["ESAGG_TEST_DATA"])
    assert folder.is_dir(), f"ESAGG_TEST_DATA is {folder}, which is no folder"
    return folder


@pytest.fixture(scope="session")
def europe():
    return esagg.load_example("europe")


@pytest.fixture
def notebook(tmp_path):
    parameters = 'n_periods = 2\nsystem = "europe"\nregions = ["DE"]\nfail = ""'
    work = """
import os, sys, pandas as pd, esagg
from esagg import study
study.save_table(pd.DataFrame({"region": regions, "n": n_periods}), "table")
study.record(python=sys.executable)
study.finding(f"<b>{system}")
if fail == "input":
    esagg.load_system(system)
if fail == "warning":
    import warnings; warnings.warn("Mind <the> gap.")
study.require(fail != "lack", "It needs <two> regions.")
if fail == "bug":
    1 / 0
if fail == "death":
    os._exit(1)
"""
    cells = [nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(work)]
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "esagg": {"profiles": {"paper": {"n_periods": 20}}},
    }
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), tmp_path / "mine.ipynb")
    return tmp_path / "mine.ipynb"
