"""A grid of parameters over a notebook, on Dask. A run is kept as soon as it ends, named by all its inputs."""

import json
import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from distributed import Client, as_completed

from esagg._common import (
    FilePath,
    available_threads,
    check_choice,
    check_count,
    dask_client,
    read_record,
    replacing_files,
    require_free,
    require_whole,
    unedited,
    write_json,
)
from esagg.errors import InputError
from esagg.io import write_table
from esagg.study._job import Files, Outcome, packed, run_job, unpack
from esagg.study._notebook import PROFILES, Notebook, find_notebooks
from esagg.study._origin import data_digest, digest, files_named_in, is_model, library, paths_in
from esagg.study._page import write_page
from esagg.study._parameters import VARYING, check_assumptions
from esagg.study._run import cells_digest, earlier_notebooks, foreseen_files, keep_failure
from esagg.study._sweep_page import write_sweep_page
from esagg.system import assumptions

_MOST_WORKERS = 8  # by default. Each holds a model of its own in memory.
_MOST_RUNS = 10_000


@dataclass
class _Run:
    swept: dict[str, Any]
    values: dict[str, Any]  # with the profile's
    inputs: dict[str, str]  # the parameters that name a file or folder
    expected: tuple[dict[str, str], dict[str, str]]  # the library, and the data in lists, which are not sent
    folder: Path
    error: str = ""
    entry: dict[str, Any] | None = None  # the notebook's record, once the run has ended well

    def look(self) -> None:
        """A run counts as done only while all of its files are as written. Opening a notebook can change that."""
        with suppress(InputError):
            require_whole(self.folder)
            changed = {*read_record(self.folder)} - {*(whole := unedited(self.folder))}
            if "run.json" in whole and all(
                name.endswith(".ipynb") and (self.folder / name).exists() for name in changed
            ):
                (self.entry,) = earlier_notebooks(self.folder / "run.json").values()


def sweep(
    notebook: str | int,
    grid: Mapping[str, Sequence[Any]],
    *,
    set: Mapping[str, Sequence[Any]] | None = None,
    scale: Mapping[str, Sequence[Any]] | None = None,
    profile: str = "default",
    out: FilePath = "runs/sweep",
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run a notebook for every combination of the grid's values, and return what `sweep.csv` holds.

    Run again into the same folder, it redoes only what failed, or whose notebook, parameters, data or library changed.

    Args:
        grid: The values of each parameter. One that names a file or folder is sent along with the run.
        set, scale: Values and factors for the notebook's system, by the names that `System.vary` takes.
        scheduler: The address of a Dask scheduler whose workers have esagg. By default a local cluster starts.
        workers: Runs at a time on the local cluster: by default one a core, up to 8. They share out the threads.
        overwrite: Also replace files in `out` that are your own, or that you have edited.
    """
    check_choice("profile", profile, PROFILES)
    if workers is not None and scheduler is not None:
        raise InputError("workers is for the local cluster. A scheduler brings its own, so leave one of the two out.")
    (chosen,), folder = find_notebooks([notebook]), Path(out)
    axes = {("", name): values for name, values in grid.items()}
    for parameter, varied in zip(VARYING, (set, scale), strict=True):
        axes |= {(parameter, name): values for name, values in (varied or {}).items()}
    runs, inputs = _planned(chosen, axes, profile, folder)
    for run in runs:
        run.look()
    waiting = [run for run in runs if run.entry is None]
    size = min(available_threads(), _MOST_WORKERS) if workers is None else check_count("workers", workers, 1)

    plots = [f"figures/{path.name}" for path in folder.glob("figures/against_[1-9]*_[1-9]*.png")]
    overview, names = ["sweep.csv", "index.html", *plots], foreseen_files(chosen)
    require_free(folder, "sweep", overview, overwrite)
    for run in waiting:
        require_free(run.folder, "run", [*names, *read_record(run.folder)], overwrite)
    # The table and page of an earlier sweep stay whole until this one has its own.
    is_first = not (folder / "index.html").exists()

    def show_progress() -> None:
        if is_first:
            # An edit to the table meanwhile must not stop the runs.
            with suppress(InputError), replacing_files(folder, "sweep", overwrite=overwrite) as scratch:
                write_table(_overview(runs), scratch / "sweep.csv")

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr, flush=True)

    say(f"{len(runs)} runs of {chosen.name}, of which {len(runs) - len(waiting)} are done already.")
    if waiting:
        with dask_client(scheduler, min(size, len(waiting))) as client:
            show_progress()
            if not client.nthreads():
                say("The scheduler has no worker yet. Waiting for one.")
            for number, (run, outcome) in enumerate(_outcomes(client, chosen, profile, waiting, inputs), start=1):
                _keep(run, outcome, chosen.name, overwrite)
                show_progress()
                setting = ", ".join(f"{name} = {value}" for name, value in run.swept.items())
                say(f"[{number}/{len(waiting)}] {setting}: {run.error or 'done'}")
    table = _overview(runs)
    factors = [name for name in scale or () if name not in (set or ()) and name not in grid]
    if any(run.entry for run in runs):
        with replacing_files(folder, "sweep", overview, overwrite) as scratch:
            write_table(table, scratch / "sweep.csv")
            write_sweep_page(table, list(runs[0].swept), factors, chosen.title, scratch)
    return table


def _planned(
    notebook: Notebook, grid: Mapping[tuple[str, str], Sequence[Any]], profile: str, folder: Path
) -> tuple[list[_Run], dict[str, Files]]:
    """A key of `grid` is ("", a parameter), or one of `VARYING` with the name of an assumption."""
    if not grid:
        raise InputError("A sweep needs at least one parameter, such as -p n_periods 4,8,12.")
    for (varying, name), tried in grid.items():
        if varying and varying not in notebook.defaults:
            raise InputError(f"{notebook.name} takes no system, so --{VARYING[varying]} has nothing to change.")
        check_choice(f"The parameters of {notebook.name}", varying or name, notebook.defaults)
        if isinstance(tried, str) or not len(tried):
            raise InputError(f"The sweep needs a list with at least one value for {name}, not {tried!r}.")
    if (n_runs := math.prod(map(len, grid.values()))) > _MOST_RUNS:
        raise InputError(f"These are {n_runs:,} runs, and a sweep's limit is {_MOST_RUNS:,}. Give fewer values.")
    cells = cells_digest(notebook), files_named_in(notebook.code, folder)
    packages, runs, digests = library(), {}, dict[str, str]()
    inputs: dict[str, Files] = {}
    for setting in product(*grid.values()):
        given: dict[str, Any] = {}
        for (varying, name), value in zip(grid, setting, strict=True):
            given |= {varying: assumptions(given.get(varying), varying) | {name: value}} if varying else {name: value}
        values, swept = notebook.overrides(profile, given), {}
        for varying, name in grid:
            column = f"{name} ({VARYING[varying]})" if name in swept else name
            swept[column] = values[varying][name] if varying else values[name]
        parameters = notebook.defaults | values
        named = sorted({*paths_in(parameters)})
        paths = {name: value for name, value in parameters.items() if value in named}
        for path in named:
            if folder.resolve().is_relative_to(Path(path).resolve()):
                raise InputError(f"--out {folder} lies inside the input {path}. Choose another folder.")
            if path not in digests:
                digests[path] = data_digest(path, is_model(path, parameters))
            if path in paths.values() and path not in inputs:
                inputs[path] = packed(Path(path), is_model(path, parameters))
        key = digest(cells, packages, parameters, [digests[path] for path in named])
        unsent = {path: digests[path] for path in named if path not in paths.values()}
        runs[key] = _Run(swept, values | paths, paths, (packages, unsent), folder / "runs" / key)
    check_assumptions([notebook.defaults | run.values for run in runs.values()])
    return list(runs.values()), inputs


def _outcomes(
    client: Client, notebook: Notebook, profile: str, runs: list[_Run], inputs: dict[str, Files]
) -> Iterator[tuple[_Run, Outcome]]:
    client.wait_for_workers(1)
    slots: Counter[str] = Counter()
    for address, host in client.run(lambda dask_worker: dask_worker.ip).items():
        slots[host] += client.nthreads().get(address, 0)
    bare = nbformat.from_dict(
        notebook.content
        | {"cells": [cell | {"outputs": []} if "outputs" in cell else cell for cell in notebook.content.cells]}
    )
    source = nbformat.writes(bare)
    with warnings.catch_warnings():
        # Data that is part of a task, unlike scattered data, outlives the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        sent: dict[str, Any] = {
            path: client.submit(dict, tuple(inputs[path].items()), pure=False)
            for path in {path for run in runs for path in run.inputs.values()}
        }
    pending = {}
    for run in runs:
        own = {name: sent[path] for name, path in run.inputs.items()}
        job = notebook.name, source, profile, run.values, own, dict(slots), run.expected
        future = client.submit(run_job, *job, key=f"esagg-{run.folder.name}")
        pending[future] = run
    for future in as_completed(list(pending), loop=client.loop):
        try:
            outcome = future.result()
        except Exception as error:  # such as a run that kills each worker, or a worker without esagg
            outcome = Outcome(None, f"{type(error).__name__}: {error}", {})
        yield pending.pop(future), outcome
        future.release()


def _keep(run: _Run, outcome: Outcome, name: str, overwrite: bool) -> None:
    if outcome.summary is not None:
        with replacing_files(run.folder, "run", ["run.json"], overwrite) as scratch:
            unpack(outcome.files, scratch)
            write_page(outcome.summary, scratch)
            write_json(outcome.summary, scratch / "run.json")
    keep_failure(run.folder, name, outcome.files.get(f"failed/{name}.ipynb"))
    run.error = outcome.error
    run.look()


def _overview(runs: list[_Run]) -> pd.DataFrame:
    rows = []
    for run in runs:
        entry = run.entry
        status = ("failed" if run.error else "waiting") if entry is None else "skipped" if "skipped" in entry else "ok"
        entry = entry or {}
        row = {
            name: json.dumps(value) if isinstance(value, list | dict) else value for name, value in run.swept.items()
        }
        about = {
            "seconds": entry.get("seconds"),
            "error": run.error or entry.get("skipped", ""),
            "folder": f"runs/{run.folder.name}",
        }
        taken = {*row, "status", *about}
        results = {
            f"result_{name}" if name in taken else name: value for name, value in entry.get("results", {}).items()
        }
        rows.append(row | {"status": status} | results | about)
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop(list(about)), *about]]
