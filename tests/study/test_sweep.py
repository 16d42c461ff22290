"""Sweeps on the local cluster and on separate workers on loopback, with workers and the sweep itself killed."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import nbformat
import pandas as pd
import psutil
import pytest

import esagg
from esagg import study
from esagg.cli import main

WORK = """
import os, pathlib, time
def note(event):
    with open(os.environ["LOG"], "a") as log:
        print(event, n, os.getppid(), file=log)
note("start")
while n in hold and not os.path.exists(os.environ["LOG"] + ".go"):
    time.sleep(0.05)
assert n >= 0 or os.path.exists(os.environ["LOG"] + ".go"), "below zero"
with open(os.path.join(os.environ["ESAGG_OUT"], "notes.jsonl"), "a") as notes:
    total = n * int(pathlib.Path(data, "factor.txt").read_text())
    print('{"results": {"total": %d, "n": %s}}' % (total, os.environ["ESAGG_THREADS"]), file=notes)
note("end")
"""


class Case:
    """A notebook that logs each start and end. It imports nothing, so that a run takes a second."""

    def __init__(self, folder):
        self.notebook, self.log, self.out = folder / "mine.ipynb", folder / "log", folder / "out"
        self.log.touch()
        (folder / "data").mkdir()
        (folder / "data/factor.txt").write_text("10")
        self.write(WORK)

    def write(self, work):
        parameters = nbformat.v4.new_code_cell('n = 0\nhold = [99]\ndata = "data"', metadata={"tags": ["parameters"]})
        nbformat.write(nbformat.v4.new_notebook(cells=[parameters, nbformat.v4.new_code_cell(work)]), self.notebook)

    def events(self, kind):
        rows = [line.split() for line in self.log.read_text().splitlines()]
        return [(int(n), int(parent)) for event, n, parent in rows if event == kind]

    def ended(self):
        return sorted(n for n, _ in self.events("end"))

    def words(self, *more):
        return ["sweep", str(self.notebook), "--out", str(self.out), *more]

    def table(self):
        return pd.read_csv(self.out / "sweep.csv")

    def wait_for(self, n_ok, held):
        for _ in range(2400):
            if held in dict(self.events("start")) and (self.table()["status"] == "ok").sum() == n_ok:
                return
            time.sleep(0.05)
        pytest.fail("The sweep did not get that far.")

    def release(self):
        self.log.with_suffix(".go").touch()


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    monkeypatch.setenv("ESAGG_THREADS", "4")
    monkeypatch.chdir(tmp_path)
    return Case(tmp_path)


@contextmanager
def process(module, *words, **options):
    with subprocess.Popen([sys.executable, "-m", module, *words], stderr=subprocess.DEVNULL, **options) as started:
        try:
            yield started
        finally:
            started.kill()


def test_a_sweep_goes_on_after_a_failure_and_redoes_only_what_failed_or_changed(case, capsys):
    words = case.words("-p", "n", "1,-1", "--workers", "2")
    assert main(words) == 1
    assert "1 of 2 runs failed" in capsys.readouterr().err
    table = case.table()
    assert table["status"].tolist() == ["ok", "failed"]
    assert (table["total"][0], table["result_n"][0]) == (10, 2)  # two of the four threads
    assert "below zero" in table["error"][1]
    assert (case.out / table["folder"][0] / "index.html").exists()
    case.release()
    assert main(words) == main(words) == 0
    assert case.ended() == [-1, 1]

    (case.notebook.parent / "data/factor.txt").write_text("7")
    assert study.sweep(case.notebook, {"n": [1]}, out=case.out)["total"].tolist() == [7]
    case.write(WORK.replace("total = n *", "total = 1 + n *"))
    assert study.sweep(case.notebook, {"n": [1]}, out=case.out)["total"].tolist() == [8]


def test_a_run_that_has_lost_a_file_is_redone(case):
    table = study.sweep(case.notebook, {"n": [1, 2, 3]}, out=case.out, workers=1)
    first, second, _ = (case.out / folder / "notebooks" for folder in table["folder"])
    (first / "mine.ipynb").unlink()
    (second / "mine.html").write_text("")
    with pytest.raises(esagg.InputError, match=r"mine\.html would be overwritten"):
        study.sweep(case.notebook, {"n": [1, 2, 3]}, out=case.out, workers=1)
    study.sweep(case.notebook, {"n": [1, 2, 3]}, out=case.out, workers=1, overwrite=True)
    assert case.ended() == [1, 1, 2, 2, 3]


def test_a_killed_sweep_resumes_and_listened_on_loopback_alone(case):
    words = case.words("-p", "n", "1,2,3", "-p", "hold", "[2,5]", "--workers", "2")
    with process("esagg", *words) as sweep:
        case.wait_for(2, held=2)
        family = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children(recursive=True)]
        listening = {each.laddr.ip for member in family for each in member.net_connections() if each.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
    assert not psutil.wait_procs(family, timeout=20)[1]
    case.release()
    assert main(words) == 0
    assert case.ended() == [1, 2, 3]
    assert case.table()["total"].tolist() == [10, 20, 30]


def test_two_workers_without_the_users_disk_equal_the_serial_sweep_although_one_is_killed(case, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    far, known = {"cwd": tmp_path / "elsewhere"}, tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", known]
    with ExitStack() as stack:
        stack.enter_context(process("distributed.cli.dask_scheduler", *local, "--port", "0", **far))
        worker = ["distributed.cli.dask_worker", *local, "--nthreads", "1", "--no-nanny"]
        workers = {each.pid: each for each in [stack.enter_context(process(*worker, **far)) for _ in range(2)]}
        while not known.exists() or not known.read_text().endswith("}"):
            time.sleep(0.1)
        address = pd.read_json(known, typ="series")["address"]
        words = case.words("-p", "n", "1,2,3,4", "-p", "hold", "2", "--scheduler", address)
        sweep = stack.enter_context(process("esagg", *words))
        case.wait_for(3, held=2)
        held_on = psutil.Process(dict(case.events("start"))[2])
        kernels = held_on.children()
        workers[held_on.pid].kill()
        assert not psutil.wait_procs(kernels, timeout=20)[1]
        case.release()
        assert sweep.wait(120) == 0
    assert case.ended() == [1, 2, 3, 4]
    assert {parent for _, parent in case.events("start")} == set(workers)
    serial = study.sweep(case.notebook, {"n": [1, 2, 3, 4], "hold": [2]}, out=tmp_path / "serial", workers=1)
    shared = ["n", "status", "total", "folder"]
    assert case.table()[shared].to_dict() == serial[shared].to_dict()


@pytest.mark.parametrize(
    ("grid", "message"),
    [({}, "at least one parameter"), ({"m": [1]}, "'m' is not known"), ({"n": ["x"]}, "whole number")],
)
def test_mistakes_are_refused_before_anything_runs(grid, message, case):
    with pytest.raises(esagg.InputError, match=message):
        study.sweep(case.notebook, grid, out=case.out)
    assert not case.out.exists()


def test_a_sweep_follows_a_plain_run_in_the_same_process(case):
    study.run([case.notebook], out=case.out.with_name("plain"))
    table = study.sweep(case.notebook, {"n": [1, 2]}, out=case.out, workers=2)
    assert table["status"].tolist() == ["ok", "ok"]
    study.run([case.notebook], out=case.out.with_name("plain"))
