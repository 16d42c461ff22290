"""What a translation from PyPSA lost stays with the system, and stands beside its costs."""

import warnings

import nbformat
import pytest
from test_pypsa import town

import esagg
from esagg import study
from esagg.io import stored_translation
from esagg.study._execute import warnings_in

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def translated():
    network = town(n_steps=48, weight=182.5)
    network.add("Generator", "coal", bus="a", p_nom=9, ramp_limit_up=0.1)
    with pytest.warns(UserWarning, match="ramp limits"):
        return esagg.from_pypsa(network)


def test_a_whole_translation_leaves_no_record():
    system = esagg.from_pypsa(town(weight=365))
    assert "translation" not in system.provenance
    assert "translation" not in repr(esagg.solve(system))


@pytest.mark.parametrize("name", ["folder", "file.nc"])
def test_the_losses_outlast_reductions_and_files(translated, name, tmp_path):
    small = esagg.cluster_regions(translated, 1).apply(translated).select_steps(0, 24)
    esagg.write_system(esagg.from_pypsa(esagg.to_pypsa(small)), tmp_path / name)
    record = esagg.read_system(tmp_path / name).provenance["translation"]
    assert record == translated.provenance["translation"] == stored_translation(tmp_path / name)
    assert "PyPSA network" in record
    assert "ramp limits: 'coal'" in record


def test_results_say_that_they_are_of_a_translation(translated):
    plan = esagg.solve(translated)
    for result in (plan, esagg.deploy(plan, translated), esagg.certify(translated, progress=False)):
        assert "of a translation" in repr(result)


def test_a_run_keeps_the_list_in_a_warning():
    texts = ["Not carried over:\n- ramp limits: 'coal'\n- delays: 'ship'", "Another."]
    printed = "".join(warnings.formatwarning(text, UserWarning, "cell.py", 1, "read()") for text in texts)
    cell = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("stream", name="stderr", text=printed)])
    assert warnings_in(nbformat.v4.new_notebook(cells=[cell])) == texts


def test_a_runs_page_shows_what_a_stored_translation_lost(translated, tmp_path):
    esagg.write_system(translated, tmp_path / "system")
    cell = nbformat.v4.new_code_cell('system = "europe"', metadata={"tags": ["parameters"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "mine.ipynb")
    study.run([str(tmp_path / "mine.ipynb")], parameters={"system": str(tmp_path / "system")}, out=tmp_path / "out")
    assert "Not carried over: ramp limits" in (tmp_path / "out/index.html").read_text("utf-8")
