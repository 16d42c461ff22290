"""One run of a sweep, packed so that a worker needs no file of the user's disk."""

from collections.abc import Mapping
from contextlib import closing
from contextvars import Context
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from jupyter_core.utils import ensure_event_loop

from esagg._common import available_threads, files_in, listing, require_memory
from esagg.errors import InputError
from esagg.io import files_read_in
from esagg.study._notebook import Notebook
from esagg.study._origin import data_digest, library, paths_in
from esagg.study._run import NotebookError, run_into

Files = dict[str, bytes]  # by relative path
_COPIES = 3  # of an input: here, at the scheduler and at a worker


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] | None
    error: str
    files: Files


def packed(path: Path, is_model: bool = False) -> Files:
    """A file, or the files that are read in a folder, under its own name."""
    path = path.resolve()
    members = files_read_in(path, is_model) if path.is_dir() else [path]
    size, way_out = sum(member.stat().st_size for member in members), "Give a folder with only what the runs read."
    require_memory(_COPIES * size, f"Sending {path} to the runs", way_out)
    return {member.relative_to(path.parent).as_posix(): member.read_bytes() for member in members}


def unpack(files: Files, folder: Path) -> None:
    for name, content in files.items():
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise NotebookError(f"A run returned the file {name!r}, which lies outside its folder.")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def run_job(
    name: str,
    source: str,
    profile: str,
    values: Mapping[str, Any],
    inputs: Mapping[str, Files],
    slots: Mapping[str, int],
    expected: tuple[dict[str, str], dict[str, str]],
) -> Outcome:
    """On a worker. `inputs` are the files that parameters name, and `slots` the runs at a time on each host.

    The run is kept under the name of the caller's library, and of their data that are not sent. Those are `expected`.
    """
    from distributed import get_worker

    (packages, data), here = expected, library()
    # A package that only one side has, such as Gurobi, is either not used or makes the run fail.
    differing = [name for name in packages if here.get(name, packages[name]) != packages[name]]
    differing += [path for path in data if [*map(data_digest, paths_in(path))] != [data[path]]]
    if differing:
        return Outcome(None, f"The worker differs in {listing(differing)} from where the sweep began.", {})
    threads = max(1, available_threads() // slots.get(get_worker().ip, 1))
    # Jupyter keeps its event loop in the context, which local workers inherit from the caller, and never closes it.
    own = Context()
    with TemporaryDirectory() as scratch, closing(own.run(ensure_event_loop)):
        out, moved = Path(scratch, "out"), {}
        for parameter, files in inputs.items():
            unpack(files, Path(scratch, "in", parameter))
            moved[parameter] = str(Path(scratch, "in", parameter, Path(next(iter(files))).parts[0]))
        notebook = Notebook(Path(f"{name}.ipynb"), nbformat.reads(source, as_version=4))
        summary, error = None, ""
        try:
            work = [(notebook, {**values, **moved})]
            summary = own.run(run_into, out, work, profile, list(values), threads=threads)
            for parameter in (each for each in moved if packed(Path(moved[each])) != inputs[each]):
                summary = None
                raise InputError(
                    f"The notebook wrote into {values[parameter]}, of which a run has only a copy. "
                    "Save its results with study.save_table or study.path_to_hand_over."
                )
            summary["parameters"] = dict(values)
            summary["notebooks"][name]["parameters"] |= values
        except (InputError, NotebookError) as failure:
            error = str(failure).partition(f" See {out}")[0]
            for parameter, path in moved.items():
                error = error.replace(path, values[parameter])
        return Outcome(summary, error, {name: (out / name).read_bytes() for name in files_in(out)})
