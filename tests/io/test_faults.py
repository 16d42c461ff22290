"""Writers that are killed, files that are cut off, full disks, and requests that cannot fit."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import esagg
from esagg._common import _machine
from esagg.cli import main
from esagg.io import files_read_in
from esagg.io.buildings import read_portfolio, write_portfolio
from esagg.temporal import dtw_matrix
from synthetic import limited_system, one_town, plant, stamps, table

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks, and caps memory as Linux does")
STORED = Path(__file__).parents[1] / "stored"
CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "open")


def ended_at(step, folder, write, how):
    """Run the writer in a process that gets a signal before its step-th change to the folder. Whether it came to."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking with threads
        child = os.fork()
    if child:
        return os.waitpid(child, 0)[1] != 0
    steps, aside, status = count(), count(), 1

    def hook(event, given):
        # Work inside a scratch folder is all alike, so only its first steps count.
        is_change = event in CHANGES and (event != "open" or given[2] & (os.O_WRONLY | os.O_RDWR))
        is_aside = re.search(r"\.esagg-(?!arriving)\w+/.", str(given[0])) and event != "os.rename"
        is_aside = is_aside or str(given[0]).count(".esagg-") > 1 or str(folder) not in str(given[0])
        if is_change and not (is_aside and next(aside) > 4) and next(steps) == step:
            signal.raise_signal(how)

    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.addaudithook(hook)
        write()
        status = int(next(steps) > step)
    finally:
        os._exit(status)


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".esagg-" not in str(path)
    }


def writers(inputs):
    """For each: what writes the old and the new into a folder, and what reads it."""
    old, new = limited_system(0, n_steps=48), one_town()
    small = esagg.cluster_periods(old, 1).apply(old)
    portfolio = read_portfolio(STORED / "buildings1/portfolio")
    other = portfolio.replace(electricity=2 * portfolio.electricity, heat=2 * portfolio.heat)
    esagg.write_system(
        esagg.System(demand=pd.DataFrame({"a": range(48)}, stamps(48)), generators=new.generators), inputs
    )

    def reduce(days):
        return lambda folder: main(
            ["reduce", str(inputs), "--days", days, "--set", "co2_price", days, "--out", str(folder)]
        )

    def each(write, *things, name=""):
        return [lambda folder, thing=thing: write(thing, folder / name) for thing in things]

    return {
        "system": (*each(esagg.write_system, small, new), esagg.read_system),
        "netCDF": (
            *each(esagg.write_system, small, new, name="s.nc"),
            lambda folder: esagg.read_system(folder / "s.nc"),
        ),
        "map": (
            *each(esagg.write_map, small.maps[0], esagg.StepMap([0], 2), name="m"),
            lambda folder: esagg.read_map(folder / "m"),
        ),
        "portfolio": (*each(write_portfolio, portfolio, other), read_portfolio),
        "reduce": (reduce("1"), reduce("2"), esagg.read_system),
    }


@pytest.mark.parametrize(
    ("name", "how"),
    [
        *((name, signal.SIGKILL) for name in ("system", "netCDF", "map", "portfolio", "reduce")),
        ("system", signal.SIGINT),
    ],
)
def test_a_writer_that_is_ended_at_any_step_leaves_the_old_the_new_or_a_refusal(tmp_path, name, how):
    (write_old, write_new, read), folder = writers(tmp_path / "input")[name], tmp_path / "out"
    write_new(tmp_path / "new")
    write_old(tmp_path / "old")
    old, new, seen = contents(tmp_path / "old"), contents(tmp_path / "new"), set()
    for step in count():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(tmp_path / "old", folder)
        if not ended_at(step, folder, lambda: write_new(folder), how):
            break
        if (left := contents(folder)) in (old, new) and not (folder / ".esagg-arriving").exists():
            seen.add("old" if left == old else "new")
            continue
        with pytest.raises(esagg.InputError, match="cut off"):
            read(folder)
        seen.add("refused")
        with esagg._common.replacing_files(folder, "other", ["other"]):  # Any writer completes the move.
            assert contents(folder) == new
    is_torn = how == signal.SIGKILL and name not in ("netCDF", "map")
    assert seen == {"old", "new", *["refused"] * is_torn}


def test_the_next_writer_clears_what_a_killed_one_left_but_not_a_living_ones(tmp_path):
    assert ended_at(4, tmp_path, lambda: esagg.write_system(one_town(), tmp_path), signal.SIGKILL)
    assert len(list(tmp_path.glob(".esagg-*"))) == 1
    with esagg._common.replacing_file(tmp_path / "other") as living:
        living.write_text("mine")
        esagg.write_system(one_town(), tmp_path)
    assert (tmp_path / "other").read_text() == "mine"
    assert not list(tmp_path.glob(".esagg-*"))


@pytest.mark.filterwarnings("ignore:.*does not use the column")
@pytest.mark.parametrize("name", ["lines.csv", "system.toml", "generators.csv", "demand.csv"])
def test_a_file_cut_anywhere_is_refused_or_named(tmp_path, name):
    system = one_town() if name == "demand.csv" else limited_system(0, n_steps=4)
    esagg.write_system(system, tmp_path)
    whole = (tmp_path / name).read_bytes()
    for size in {
        0,
        3,
        20,
        len(whole) - 2,
        *(at + 1 for at in np.flatnonzero(np.frombuffer(whole[:-1], "u1") == 10)[-4:]),
    }:
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises((esagg.InputError, UserWarning), match=f"{name}' ends early"):
            esagg.read_system(tmp_path)


def test_a_folder_edited_by_hand_reads_without_a_word_and_so_does_an_empty_file(tmp_path):
    esagg.write_system(system := limited_system(0, n_steps=4), tmp_path)
    head, _, *rest = (tmp_path / "lines.csv").read_text().splitlines()
    (tmp_path / "lines.csv").write_text("\n".join([head, *rest]))
    (tmp_path / "system.toml").write_text("format = 1\nco2_price = 7")
    edited = esagg.read_system(tmp_path)
    assert (len(edited.lines), edited.co2_price) == (len(system.lines) - 1, 7)
    (tmp_path / "written.json").unlink()
    (tmp_path / "system.toml").write_text("")
    assert esagg.read_system(tmp_path).co2_price == 0


def test_a_table_without_its_last_row_is_read_and_one_cut_within_a_number_is_refused(tmp_path):
    esagg.write_system(one_town([10.0, 20.0, 35.0]), tmp_path)
    whole = (tmp_path / "demand.csv").read_bytes()
    (tmp_path / "demand.csv").write_bytes(whole.removesuffix(b"5.0\n"))
    with pytest.raises(esagg.InputError, match=r"'demand\.csv' ends early.*end it with a line break"):
        esagg.read_system(tmp_path)
    (tmp_path / "demand.csv").write_bytes(b"".join(whole.splitlines(keepends=True)[:-1]))
    with pytest.warns(UserWarning, match="deleted its last rows"):
        assert esagg.read_system(tmp_path).demand.sum() == 30


@settings(max_examples=40)
@given(
    name=st.text("a\r\n\t \xa0\x1a\x85\u2028\ufeff'\"#=,;Ж", min_size=1, max_size=4)
    | st.sampled_from(["Ж" * 50, "Ж" * 200, "Total", "sep=;", "a\0b"])
)
def test_any_name_is_read_back_or_refused_before_anything_is_written(tmp_path_factory, name):
    series, folder = pd.DataFrame({name: [1.0, 0.5]}, stamps(2)), tmp_path_factory.mktemp("names") / "system"
    system = esagg.System(demand={name: series}, generators=table(plant(name, name, carrier=name)), availability=series)
    with suppress(esagg.InputError):
        esagg.write_system(system, folder)
    assert folder.exists() != (any(letter in name for letter in "\r\0\ufeff") or len(name) > 100)
    assert not folder.exists() or esagg.read_system(folder) == system


CAPPED = """
import json, resource, signal, sys
resource.setrlimit(resource.RLIMIT_AS, (6_000_000 * 1024,) * 2)
import numpy as np, pandas as pd, esagg, esagg.study
from esagg.examples.buildings import municipal_portfolio
from esagg.technological import group_profiles

def years(count, step):
    index = pd.date_range("2001", str(2001 + count), freq=step, inclusive="left")
    return pd.DataFrame({"a": np.random.default_rng(0).random(len(index))}, index)

def on_a_full_disk(path):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2)
    esagg.write_system(europe, path)

europe = esagg.load_example("europe")
fit, country = esagg.scenarios.fit(years(1, "h"), "beta", copula="independent"), europe.select_regions(["DE"])
many = country.replace(availability=country.availability.expand_dims(scenario=range(400)))
for request in sys.argv[1:]:
    try:
        eval(request)
    except esagg.InputError as error:
        print(json.dumps(str(error)))
"""
TOO_MUCH = {
    "group_profiles(np.zeros((39_000, 24)), 5)": "39,000 sites.*GB at hand",
    "fit.sample(100_000)": "100,000 years.*GB at hand",
    "esagg.cluster_periods(years(5, 'h'), 10, period_hours=1)": "43,824 periods.*GB at hand",
    "esagg.cluster_periods(years(40, '15min'), 10, window=1)": "14,610 periods.*GB at hand",
    "municipal_portfolio(copies=2000)": "100,000 buildings.*GB at hand",
    "esagg.solve(many)": "variables.*GB at hand",
    "esagg.study.sweep(5, {'n_periods': range(1000), 'windows': range(1000)})": "limit is 10,000",
    "on_a_full_disk('system.nc')": "cannot be written: File too large",
    "on_a_full_disk('folder')": "cannot be written: File too large",
}


def test_oversized_requests_and_a_full_disk_are_refused_under_a_cap(tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *TOO_MUCH], capture_output=True, text=True, cwd=tmp_path, timeout=300
    )
    assert not run.returncode, run.stderr
    for line, pattern in zip(run.stdout.splitlines(), TOO_MUCH.values(), strict=True):
        assert re.search(pattern, json.loads(line)), line
    assert not list(tmp_path.iterdir())


def test_a_jobs_own_control_group_caps_the_memory(tmp_path, monkeypatch):
    (tmp_path / "slurm/job/step").mkdir(parents=True)
    (tmp_path / "slurm/job/memory.max").write_text("5000000000\n")
    (tmp_path / "slurm/job/step/memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/slurm/job/step\n")
    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_OWN_GROUPS", tmp_path / "own")
    assert 0 < _machine.memory_at_hand() < 5e9


def test_the_limits_hold_for_spaces_and_for_a_line_just_over(tmp_path, monkeypatch):
    (tmp_path / "line.csv").write_text(f"time,a\n2030-01-01,{'1' * 20_100_000}\n")
    with pytest.raises(esagg.InputError, match="bytes in a line"):
        esagg.read_series(tmp_path / "line.csv")
    (tmp_path / "digits.csv").write_text(f"time,a\n2030-01-01,{'1' * 350}\n")
    with pytest.raises(esagg.InputError, match="too large"):
        esagg.read_series(tmp_path / "digits.csv")
    monkeypatch.setitem(esagg.io._reading._limits.LIMITS, "values", 11)
    (tmp_path / "spaces.csv").write_text("1  2  3\n" * 4)
    with pytest.raises(esagg.InputError, match="limit of 11 values"):
        esagg.read_series(tmp_path / "spaces.csv")


def test_a_sweep_takes_only_the_files_of_a_system(tmp_path):
    shutil.copytree(STORED / "format1/folder", tmp_path, dirs_exist_ok=True)
    own = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    (tmp_path / "cutouts").mkdir()
    for name in ("cutouts/weather.nc", "notes.csv"):
        (tmp_path / name).touch()
    assert files_read_in(tmp_path) == own


@pytest.mark.parametrize("command", [[sys.executable, "-m", "esagg"], [str(Path(sys.executable).with_name("esagg"))]])
def test_ctrl_c_while_the_command_loads_gives_no_traceback(command):
    importing = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with subprocess.Popen(
        [*command, "--version"],
        stderr=subprocess.PIPE,
        text=True,
        env=importing,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        next(line for line in run.stderr if "numpy" in line)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode == 130


def test_sigterm_leaves_no_scratch_folder(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "esagg", "solve", "europe", "--out", tmp_path], stderr=subprocess.PIPE
    ) as run:
        while not list(tmp_path.glob(".esagg-*/.esagg-lock")) and run.poll() is None:
            time.sleep(0.02)
        run.terminate()
        assert b"Traceback" not in run.stderr.read()
    assert (run.returncode, list(tmp_path.iterdir())) == (143, [])


def test_distances_of_many_days_are_scipys_and_equal_days_tie():
    days = np.random.default_rng(0).normal(size=(600, 3, 24))
    days[7] = days[555]
    found = dtw_matrix(days, 0)
    np.testing.assert_allclose(found, squareform(pdist(days.reshape(600, -1), "sqeuclidean")), rtol=1e-12)
    assert found[7, 555] == 0
