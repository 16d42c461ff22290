"""The shipped series runs two notebooks at a time."""

import os
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest

from esagg import study

START = """
import os, pathlib, time, pandas as pd
from esagg import study
here = pathlib.Path({folder!r})
(here / "new{number}").write_text(str(os.getpid()))
(here / "new{number}").rename(here / "pid{number}")

def meet(other):
    for _ in range(1200):
        if (here / f"pid{{other}}").exists():
            return
        time.sleep(0.1)
    raise TimeoutError

study.save_table(pd.DataFrame({{"n": [{number}]}}), "table{number}")
study.record(threads=int(os.environ["ESAGG_THREADS"]))
"""


COMMAND = """
import pathlib, signal, sys
from esagg.cli import main
from esagg.study import _notebook
signal.signal(signal.SIGINT, signal.default_int_handler)
_notebook.shipped = lambda _: pathlib.Path(sys.argv[1])
sys.exit(main(["run", "--out", sys.argv[1] + "/out"]))
"""


def soon(happened):
    deadline = time.monotonic() + 120
    while not happened() and time.monotonic() < deadline:
        time.sleep(0.1)
    return happened()


def has_ended(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def series(tmp_path, monkeypatch):
    def of(*endings):
        for number, ending in enumerate(endings):
            cell = nbformat.v4.new_code_cell(START.format(folder=str(tmp_path), number=number) + ending)
            nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / f"0{number}_n.ipynb")

    monkeypatch.setattr("esagg.study._notebook.shipped", lambda _: tmp_path)
    monkeypatch.setenv("ESAGG_THREADS", "2")
    return of


def test_two_notebooks_share_the_threads_and_both_arrive(series, tmp_path):
    series("meet(1)", "meet(0)")
    ran = study.run(out=tmp_path / "out")["notebooks"]
    assert [entry["results"] for entry in ran.values()] == [{"threads": 1}] * 2
    assert [(tmp_path / f"out/tables/table{n}.csv").read_text() for n in (0, 1)] == ["n\n0\n", "n\n1\n"]


def test_a_failure_keeps_what_came_before_and_stops_what_runs_beside_it(series, tmp_path):
    series("", "meet(2); 1 / 0", "time.sleep(600)")
    with pytest.raises(study.NotebookError, match="01_n failed: ZeroDivisionError"):
        study.run(out=tmp_path / "out")
    assert [path.name for path in (tmp_path / "out/tables").iterdir()] == ["table0.csv"]
    assert [path.name for path in (tmp_path / "out/failed").glob("*.ipynb")] == ["01_n.ipynb"]
    assert soon(lambda: has_ended(tmp_path / "pid2"))


@pytest.mark.parametrize(("send", "stop"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_stopped_series_keeps_what_is_done_and_leaves_nothing_running(series, tmp_path, send, stop):
    series("", *["time.sleep(600)"] * 3)
    (scratch := tmp_path / "tmp").mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND, tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
        start_new_session=True,
    ) as run:
        assert soon(lambda: all((tmp_path / name).exists() for name in ("pid1", "pid2", "out/index.html")))
        send(run.pid, stop)
        said = run.communicate(timeout=120)[1]
    assert run.returncode == 128 + stop
    assert said.endswith("Earlier results are intact.\n")
    assert "Traceback" not in said
    assert [path.name for path in (tmp_path / "out/tables").iterdir()] == ["table0.csv"]
    assert soon(lambda: has_ended(tmp_path / "pid1") and has_ended(tmp_path / "pid2"))
    assert not list(scratch.iterdir())
