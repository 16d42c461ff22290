"""No file of the user's is lost, a result is never a mix, and none is used again on other data or code."""

import json
import os
import shutil
import signal
import threading
from itertools import count
from pathlib import Path
from random import Random

import nbformat
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from esagg import study
from esagg.cli import main
from esagg.io.buildings import read_portfolio, write_portfolio
from esagg.study import _execute, _origin, _sweep
from esagg.study._origin import origin
from synthetic import one_town, plant, random_system, table

pytestmark = [
    pytest.mark.filterwarnings("ignore:pandas infers the `str` dtype:FutureWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning"),
]
STORED = Path(__file__).parents[1] / "stored"
PARAMETERS = 'n = 1\nsystem = "town"\nfiles = ["none"]\nalso = ""'
WORK = """
import pathlib, esagg, pandas as pd
from esagg import study
with open("log", "a") as log:
    log.write("ran\\n")
exec(also)
study.save_table(pd.DataFrame({"n": [n]}), "costs")
study.save_table(pd.DataFrame({"n": [n]}), f"only_{n}")
study.record(double=2 * n)
"""


def command(text, *more):
    return main([*text.split(), *more])


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(name, content=b"mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)


def write_notebook(name, work):
    cells = [nbformat.v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(work)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), name)


def n_runs():
    return len(Path("log").read_text().split())


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    """A folder with two systems and a notebook. Its cells run in this process, and are not rendered, to save time."""

    def execute(notebook, overrides, out, threads, progress):
        failure = None
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("ESAGG_OUT", str(out))
            try:
                exec(notebook.content.cells[1].source, notebook.defaults | overrides)
            except ZeroDivisionError as error:
                failure = "ZeroDivisionError", str(error)
        return _execute.Execution(notebook.content, failure, 0.0)

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ESAGG_OUT", raising=False)
    monkeypatch.setitem(study._outputs._outside_a_run, "folder", "runs/interactive")
    monkeypatch.setattr(_execute, "execute", execute)
    monkeypatch.setattr("esagg.study._render.rendered", lambda notebook: "")
    # Reading the example data and the packages' versions takes longer than all else in a run.
    monkeypatch.setattr(_origin, "example_files", lambda: [Path("example.csv")])
    monkeypatch.setattr(_origin, "_PACKAGES", ["numpy"])
    monkeypatch.setattr(_origin, "_CODE", tmp_path / "code")
    put("example.csv")
    put("code/solver.py")
    put("log", b"")
    write_notebook("mine.ipynb", WORK)
    esagg.write_system(one_town([1.0, 3.0, 2.0, 2.0] * 12), "town")
    esagg.write_system(random_system(0, n_steps=48, n_regions=2), "grid")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def no_solving(monkeypatch):
    def forbid():
        for name in ("solve", "deploy", "reduce"):
            monkeypatch.setattr(esagg, name, lambda *_, **__: pytest.fail("It solved before it refused."))

    return forbid


# What is overwritten


@pytest.mark.parametrize("flags", ["", "--overwrite"])
def test_files_with_names_like_ours_stay_and_are_not_taken_for_the_plans(flags):
    names = ["prices_2018.csv", "flows.csv", "levels.csv", "maps.json", "network.nc", ".esagg-notes/a.txt"]
    for name in names:
        put(f"plan/{name}")
    os.utime("plan/.esagg-notes", (0, 0))
    assert command(f"solve town --out plan {flags}") == command(f"solve town --out plan {flags}") == 0
    assert command("deploy plan town --out plan/deployed") == command("solve town --out plan") == 0
    assert {contents("plan")[name] for name in names} == {b"mine"}
    assert Path("plan/deployed/summary.json").exists()


@pytest.mark.filterwarnings("ignore:These are not carried over")
@pytest.mark.parametrize("model", ["grid", "small", "grid.nc"])
def test_each_file_of_a_result_is_refused_before_solving(model, no_solving, capsys):
    command("reduce grid --days 1 --segments 2 --out small")
    if model == "grid.nc":
        pytest.importorskip("pypsa")
        esagg.io.write_network(esagg.to_pypsa(random_system(0, n_steps=4, n_regions=2)), model)
    assert command(f"solve {model} --out plan") == 0
    no_solving()
    for name in contents("plan"):
        put(f"{name}-out/{name}")
        assert command(f"solve {model} --out {name}-out") == 2
        assert f"{name} would be overwritten" in capsys.readouterr().err
        assert contents(f"{name}-out") == {name: b"mine"}


def test_an_edit_of_the_same_size_makes_a_file_the_users_and_a_stale_one_stays(capsys):
    assert command("solve grid --out plan") == 0
    for name in ("capacities.csv", "flows.csv"):
        put(f"plan/{name}", Path("plan", name).read_bytes().replace(b"r0", b"r9"))
    edited = contents("plan")
    assert command("solve town --out plan") == 2
    assert "capacities.csv would be overwritten, and it was edited" in capsys.readouterr().err
    assert contents("plan") == edited
    assert command("solve town --out plan --overwrite") == command("solve town --out plan") == 0
    assert command("solve town --out fresh") == 0
    assert contents("plan") == contents("fresh") | {"flows.csv": edited["flows.csv"]}


def test_a_file_that_appears_during_the_solve_stays_and_so_does_the_result(monkeypatch, capsys):
    solve = esagg.solve
    monkeypatch.setattr(esagg, "solve", lambda *given, **options: put("plan/prices.csv") or solve(*given, **options))
    assert command("solve town --out plan") == 2
    assert f"finished result is in {Path('plan/new-result')}" in capsys.readouterr().err
    assert Path("plan/prices.csv").read_bytes() == b"mine"
    assert command("solve town --out fresh") == 0
    assert contents("plan/new-result") == contents("fresh")


def test_a_system_and_a_result_share_a_folder():
    assert command("solve grid --out grid") == 0
    assert len(esagg.read_system("grid").regions) == 2
    result = {name: content for name, content in contents("grid").items() if name in ("flows.csv", "summary.json")}
    esagg.write_system(one_town(), "grid")
    assert esagg.read_system("grid") == one_town()
    assert len(result) == 2
    assert result.items() <= contents("grid").items()


def test_a_reduced_network_is_its_own_model_and_no_result_replaces_it(capsys):
    pytest.importorskip("pypsa")
    esagg.io.write_network(esagg.to_pypsa(esagg.read_system("town")), "town.nc")
    assert command("reduce town.nc --days 1 --out small") == 0
    assert set(contents("small")) == {"network.nc", "reduction.json", "written.json"}
    assert command("solve town.nc --out small") == 2
    assert "belongs to another result" in capsys.readouterr().err
    assert (command("reduce town.nc --days 1 --out one.nc"), Path("one.nc").is_file()) == (0, True)
    esagg.write_system(one_town(), "translation")  # as earlier versions wrote beside the network
    for name in ("demand.csv", "generators.csv"):
        shutil.copy(f"translation/{name}", "small")
    assert (len(esagg.load_system("small").snapshots), len(esagg.read_system("small").timeline)) == (24, 4)
    put("other/generators.csv")
    put("other/demand.csv")
    assert command("reduce town.nc --days 1 --out other") == 2


@pytest.mark.parametrize("name", ["stores.csv", "Lines.xlsx", "demand_2018.csv", "maps/01_x.json", "regions.shp"])
def test_a_file_that_would_be_read_with_a_system_is_refused_or_renamed(name, no_solving):
    put(f"out/{name}")
    put("out/demand_download.xlsx")
    with pytest.raises(esagg.InputError, match=f"{Path(name).name} would be read"):
        esagg.write_system(one_town(), "out")
    no_solving()
    assert command("reduce town --regret 0.02 --out out") == 2
    esagg.write_system(one_town(), "out", overwrite=True)
    assert contents("out")[f"{name}.old"] == contents("out")["demand_download.xlsx"] == b"mine"
    Path("out/demand_download.xlsx").unlink()
    assert esagg.read_system("out") == one_town()


def test_a_portfolio_keeps_the_users_weather():
    portfolio = read_portfolio(STORED / "buildings1/portfolio")
    put("out/nantes.epw")
    with pytest.raises(esagg.InputError, match=r"nantes\.epw would be read"):
        write_portfolio(portfolio, "out")
    write_portfolio(portfolio, "out", overwrite=True)
    assert contents("out")["nantes.epw.old"] == b"mine"
    pd.testing.assert_frame_equal(read_portfolio("out").weather, portfolio.weather)


def test_a_file_that_equals_ours_stays_the_users():
    put("out/stores.csv", Path("grid/stores.csv").read_bytes())
    esagg.write_system(esagg.read_system("grid"), "out")
    with pytest.raises(esagg.InputError, match=r"stores\.csv would be read"):
        esagg.write_system(one_town(), "out")


def test_links_and_a_record_never_lead_outside_the_folder():
    assert command("solve grid --out plan") == 0
    record = json.loads(Path("plan/written.json").read_text())
    for name in ("a.csv", "b.csv", "elsewhere/c.csv", "d.csv"):
        put(name, Path("plan/flows.csv").read_bytes())
    Path("plan/link").symlink_to("../elsewhere")
    Path("plan/flows.csv").unlink()
    Path("plan/flows.csv").symlink_to("../d.csv")
    record["files"] |= dict.fromkeys(
        ["../a.csv", str(Path("b.csv").resolve()), "link/c.csv"], record["files"]["flows.csv"]
    )
    Path("plan/written.json").write_text(json.dumps(record))
    assert command("solve grid --out plan") == 2
    assert command("solve town --out plan --overwrite") == 0
    assert all(Path(name).exists() for name in ("a.csv", "b.csv", "elsewhere/c.csv", "plan/flows.csv"))


def test_an_edit_after_a_writer_was_killed_survives_the_rest_of_its_move(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(esagg._common._writing, "_arrive", lambda folder: None)
        esagg.write_system(one_town(), "grid")
    for name in ("generators.csv", "lines.csv"):
        put(f"grid/{name}")
    assert command("solve town --out grid") == 0
    assert contents("grid")["generators.csv"] == contents("grid")["lines.csv"] == b"mine"
    assert not Path("grid/stores.csv").exists()


@pytest.mark.parametrize("name", ["index.html", "run.json", "tables/costs.csv", "readable/only_1.csv"])
def test_a_run_refuses_an_edited_file_before_it_begins(name, capsys):
    assert command("run mine.ipynb") == 0
    put(f"runs/latest/{name}")
    assert (command("run mine.ipynb"), n_runs()) == (2, 1)
    assert f"{Path(name).name} would be overwritten" in capsys.readouterr().err
    assert command("run mine.ipynb --overwrite") == command("run mine.ipynb") == 0


def test_a_run_drops_its_own_stale_files_but_not_its_input_or_another_notebooks():
    write_notebook("other.ipynb", WORK)
    assert command("run mine.ipynb other.ipynb") == command("run mine.ipynb -p n 2") == 0
    assert command("run mine.ipynb -p n 3 -p files runs/latest/tables/only_2.csv") == 0
    assert {path.stem for path in Path("runs/latest/tables").iterdir()} == {"costs", "only_1", "only_2", "only_3"}
    assert command("run other.ipynb mine.ipynb -p n 4") == 0
    assert {path.stem for path in Path("runs/latest/tables").iterdir()} == {"costs", "only_4"}


def test_a_failed_notebook_goes_on_success_unless_the_user_has_worked_in_it():
    assert command("run mine.ipynb -p also 1/0") == command("run mine.ipynb -p also 1/0") == 1
    assert set(contents("runs/latest/failed")) == {"mine.ipynb", "written.json"}
    put("runs/latest/failed/mine.ipynb")
    assert command("run mine.ipynb -p also 1/0") == 1
    assert "mine-2.ipynb" in contents("runs/latest/failed")
    assert command("run mine.ipynb") == 0
    assert contents("runs/latest/failed") == {"mine.ipynb": b"mine"}


def test_a_notebook_that_is_run_by_hand_keeps_edited_files():
    def save(n, **options):
        study.save_table(pd.DataFrame({"n": [n]}), "costs", **options)
        esagg.write_map(esagg.StepMap([0], n), study.path_to_hand_over("map.json"))

    save(1)
    save(2)
    for name in ("tables/costs.csv", "handover/map.json"):
        put(f"runs/interactive/{name}")
    with pytest.raises(esagg.InputError, match=r"costs\.csv would be overwritten"):
        save(3)
    with pytest.raises(esagg.InputError, match=r"map\.json would be overwritten"):
        save(3, overwrite=True)
    assert contents("runs/interactive")["tables/costs.csv"] == b"n\n3\n"
    assert study.handed_over("map.json") is None


# Folders that the first release wrote


@pytest.fixture
def released():
    shutil.copytree(STORED / "written1", "old")
    for path in Path("old").rglob("*"):  # As the release left them: a checkout does not keep the times.
        os.utime(path, (1e9, 1e9 + (path.name == "written.json")))


@pytest.mark.usefixtures("released")
def test_released_folders_open_and_only_results_need_the_flag_once(capsys):
    assert command("deploy old/plan old/system --out real") == 0
    assert pd.read_csv("real/capacities.csv")["capacity"].tolist() == pytest.approx([7 / 3])
    assert command("solve old/small --out old/system") == 0
    for words in ("solve town --out old/plan", "reduce town --days 2 --out old/small"):
        assert command(words) == 2
        assert "need that once" in capsys.readouterr().err
        assert command(words, "--overwrite") == command(words) == 0
    assert len(esagg.read_system("old/small").timeline) == 48
    assert command("deploy old/plan town --out real") == 0
    esagg.write_system(one_town(), "old/system")
    assert esagg.read_system("old/system") == one_town()


@pytest.mark.usefixtures("released")
def test_a_released_reduction_of_a_network_stands_for_the_network_and_its_translation_still_opens():
    translation = esagg.read_system("old/small")
    esagg.to_pypsa(one_town([1.0, 3.0, 2.0])).export_to_netcdf("old/small/network.nc")
    assert len(esagg.load_system("old/small").snapshots) == 3
    assert esagg.read_system("old/small") == translation


@pytest.mark.usefixtures("released")
@pytest.mark.parametrize("at", [100, -2])
def test_an_edit_to_a_released_system_shows_even_in_its_last_bytes(at):
    content = bytearray(Path("old/system/demand.csv").read_bytes())
    content[at] = ord("7")
    put("old/system/demand.csv", content)
    if at > 0:  # The marks alone must show it.
        os.utime("old/system/demand.csv", (1e9, 1e9))
    with pytest.raises(esagg.InputError, match=r"demand\.csv would be overwritten"):
        esagg.write_system(one_town(), "old/system")


# Commands that are stopped


def test_a_search_that_is_stopped_before_it_has_a_smaller_model_keeps_the_earlier_one(monkeypatch, capsys):
    assert command("reduce town --days 1 --out small") == 0
    before = contents("small")
    assert command("reduce town --regret 0.02 --time-limit 0 --out small") == 1
    monkeypatch.setattr("esagg._choosing._reduce.search", lambda *_: signal.raise_signal(signal.SIGINT))
    assert command("reduce town --regret 0.02 --out small") == 130
    assert contents("small") == before
    assert "returns the full model" not in capsys.readouterr().err


def test_a_sweep_that_is_stopped_or_fails_keeps_the_earlier_table(monkeypatch):
    assert command("sweep mine.ipynb -p n 1") == 0
    before = contents("runs/sweep")
    assert command("sweep mine.ipynb -p also 1/0") == 1
    keep = _sweep._keep
    monkeypatch.setattr(_sweep, "_keep", lambda *given: keep(*given) or signal.raise_signal(signal.SIGINT))
    assert command("sweep mine.ipynb -p n 2,3 --workers 1") == 130
    assert before.items() <= contents("runs/sweep").items()


def in_python(write, thing):
    def exit_status(*flags):
        try:
            write(thing(), "out", overwrite=bool(flags))
        except (esagg.InputError, KeyboardInterrupt) as error:
            return 2 if isinstance(error, esagg.InputError) else 130
        return 0

    return exit_status


def portfolio_times(factor):
    portfolio = read_portfolio(STORED / "buildings1/portfolio")
    return portfolio.replace(heat=factor * portfolio.heat)


# What writes the earlier result, and what writes the new one
WRITERS = {
    "solve": ("solve grid", "solve town"),
    "deploy": ("solve grid", "deploy plan.csv town"),
    "reduce": ("reduce grid --regions 1 --days 1", "reduce town --days 1"),
    "run": ("run mine.ipynb -p n 2", "run mine.ipynb"),
    "check": ("run mine.ipynb -p n 2", "check --results results"),
    "sweep": ("sweep mine.ipynb -p n 1,2 --workers 1", "sweep mine.ipynb -p n 1"),
    "system": [in_python(esagg.write_system, make) for make in (lambda: esagg.read_system("grid"), one_town)],
    "portfolio": [in_python(write_portfolio, lambda factor=factor: portfolio_times(factor)) for factor in (1, 2)],
}
LIKE_OURS = """prices_2018.csv flows.csv maps.json network.nc trials.csv stores.csv demand_2018.csv regions.shp
maps/01_x.json weather.epw index.html tables/mine.csv figures/against_time.png failed/mine.ipynb notes.jsonl
.esagg-mine .esagg-old/mine.csv .esagg-arriving/prices.csv new-result/summary.json stores.csv.old""".split()  # noqa: SIM905


def commit_table():
    put("results/costs.csv", b"n\n1\n")
    put("results/tolerances.toml", b'["*"]\nnotebook = "mine.ipynb"\nrelative = 0')


def stopped_at(step, how, write):
    """The exit status of a writer that gets a signal before its step-th change to a folder, and how many it made."""
    steps = count()

    def counted(change):
        def changing(*given, **options):
            if threading.current_thread() is threading.main_thread() and next(steps) == step:
                signal.raise_signal(how)
            return change(*given, **options)

        return changing

    with pytest.MonkeyPatch.context() as patch:
        for name in ("mkdir", "rename", "replace", "unlink"):
            patch.setattr(Path, name, counted(getattr(Path, name)))
        patch.setattr(shutil, "move", counted(shutil.move))
        return write(), next(steps)


@pytest.mark.parametrize("writer", WRITERS)
def test_the_users_files_survive_and_the_result_is_whole_however_a_writer_ends(writer):
    put("plan.csv", b"name,capacity\ngas,2.5\n")
    commit_table()
    write_old, write_new = (
        each if callable(each) else lambda *flags, words=each: command(words, "--out", "out", *flags)
        for each in WRITERS[writer]
    )
    assert write_old() == 0
    old = contents(shutil.copytree("out", "earlier"))
    status, n_steps = stopped_at(-1, None, write_new)
    new = contents("out")
    assert status == 0
    assert new != old
    # A sweep's runs have folders of their own, which these sweeps do not write again.
    ours = sorted(name for name in {*old, *new} if not name.startswith("runs/"))
    may_stop_late = writer not in ("solve", "deploy", "reduce")
    signals = [signal.SIGINT, *[signal.SIGTERM] * isinstance(WRITERS[writer][0], str)]

    @settings(max_examples=20)
    @given(st.integers(0, 2**32))
    def survive(seed):
        random = Random(seed)
        shutil.rmtree("out")
        shutil.copytree("earlier", "out")
        names = random.sample(LIKE_OURS, random.randrange(4)) + random.sample(ours, random.randrange(3) // 2)
        mine = {name: random.randbytes(len(old.get(name, "four"))) for name in names}
        for name, content in mine.items():
            put(f"out/{name}", content)
        flags, how = ["--overwrite"] * (random.random() < 0.3), random.choice(signals)
        status, _ = stopped_at(random.randrange(3 * n_steps // 2), how, lambda: write_new(*flags))
        left = contents("out")
        for name, content in mine.items():
            is_renamed = flags and content in (left.get(f"{name}.old"), left.get(f"{name}-2.old"))
            assert left.get(name) == content or is_renamed or (flags and name in new), name
        others = {name: content for name, content in left.items() if name not in mine and content not in mine.values()}
        # Without its record, an earlier result is the user's too.
        is_new = others.items() >= {name: new[name] for name in new.keys() - mine - {"written.json"}}.items()
        is_new &= "written.json" in mine or others.keys() <= new.keys()
        is_old = others == {name: old[name] for name in old.keys() - mine}
        assert {0: is_new, 2: is_old, 128 + how: is_old or (is_new and may_stop_late)}[status]
        assert status != 2 or mine
        seen.add(status)

    seen = set()
    survive()
    assert seen > {0}


# Results that are used again


CHANGES = {
    "data": lambda: esagg.write_system(one_town(generators=table(plant(marginal_cost=1))), "town"),
    "a file in a list": lambda: put("prices.csv", b"other"),
    "example": lambda: put("example.csv", b"other"),
    "code": lambda: put("code/solver.py", b"other"),
    "package": lambda: _origin._PACKAGES.append("pandas"),
}


def test_a_sweep_resumes_only_on_the_same_data_and_library():
    put("prices.csv")
    for expected, change in enumerate([lambda: None, *CHANGES.values()], start=1):
        change()
        assert command("sweep mine.ipynb -p files [prices.csv]") == 0
        assert n_runs() == expected
    assert (command("sweep mine.ipynb -p files [prices.csv]"), n_runs()) == (0, expected)


@pytest.mark.parametrize(
    ("cell", "is_input"),
    [
        ("pd.to_numeric(pd.read_csv('raw/prices.csv').mine)", True),
        ("%matplotlib inline\nfolder = pathlib.Path('raw')", True),
        ("pd.read_csv(f'raw/{name}.csv')", True),
        ("import helpers", True),
        ("from kit.prices import *", True),
        ("%run helpers.py", True),
        ("table.to_csv('raw/prices.csv'); open('raw/prices.csv', 'a')", False),
        ("from math import *; text = '.'", False),
    ],
)
def test_a_sweep_is_redone_when_a_file_that_a_cell_leads_to_has_changed(cell, is_input):
    put("raw/prices.csv")
    put("helpers.py", b"import kit")
    put("kit/prices.py", b"PATH = 'raw/prices.csv'")
    notebook = nbformat.read("mine.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(cell))
    nbformat.write(notebook, "mine.ipynb")
    assert (command("sweep mine.ipynb -p n 1"), n_runs()) == (0, 1)
    put("kit/__pycache__/prices.pyc")
    assert (command("sweep mine.ipynb -p n 1"), n_runs()) == (0, 1)
    put("raw/prices.csv", b"other")
    assert (command("sweep mine.ipynb -p n 1"), n_runs()) == (0, 1 + is_input)


@pytest.mark.parametrize(("what", "said"), [("code", "esagg's code"), ("a file in a list", "prices.csv")])
def test_a_worker_with_other_code_or_data_gives_no_result(what, said, monkeypatch):
    put("prices.csv")
    outcomes = _sweep._outcomes
    monkeypatch.setattr(_sweep, "_outcomes", lambda *given: CHANGES[what]() or outcomes(*given))
    (run,) = study.sweep("mine.ipynb", {"files": [["prices.csv"]]}).itertuples()
    assert (run.status, n_runs()) == ("failed", 0)
    assert said in run.error


@pytest.mark.parametrize("what", ["data", "code", "package", "notebook", "table"])
def test_check_compares_no_run_of_other_data_or_code(what):
    commit_table()
    assert command("check --results results") == command("check --results results --no-run") == 0
    own = {
        "notebook": lambda: write_notebook("mine.ipynb", WORK + "pass"),
        "table": lambda: put("runs/check/tables/costs.csv", b"n\n1.0\n"),
    }
    (CHANGES | own)[what]()
    assert command("check --results results --no-run") == 2


@pytest.mark.parametrize("what", ["data", "code", "system", "edit"])
def test_a_file_is_handed_over_only_on_the_same_system_and_library(what):
    write_notebook("giver.ipynb", WORK + "esagg.write_map(esagg.StepMap([0], 2), study.path_to_hand_over('map.json'))")
    write_notebook("taker.ipynb", WORK + "study.record(taken=bool(study.handed_over('map.json')))")

    def is_taken(**parameters):
        return study.run(["taker.ipynb"], parameters)["notebooks"]["taker"]["results"]["taken"]

    study.run(["giver.ipynb"])
    assert is_taken()
    (CHANGES | {"system": lambda: None, "edit": lambda: put("runs/latest/handover/map.json")})[what]()
    assert not is_taken(system="grid" if what == "system" else "town")


@pytest.mark.parametrize("value", ["~/raw/v.txt", "raw/*.txt", "linked", "town"])
def test_the_data_of_a_run_are_all_that_a_parameter_leads_to(value, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    put("raw/v.txt")
    for folder in ("linked", "town"):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "raw").symlink_to(Path("raw").resolve())
    before = origin({"input": value}, {}), origin({"system": "town"}, {})
    put("raw/v.txt", b"else")
    assert (origin({"input": value}, {}) == before[0], origin({"system": "town"}, {})) == (False, before[1])
