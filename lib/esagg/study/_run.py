"""Run notebooks into a folder. A notebook's files arrive only once it has succeeded."""

import ast
import json
import os
import platform
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esagg._common import (
    FilePath,
    available_threads,
    check_choice,
    checksum,
    files_in,
    read_record,
    replacing_file,
    replacing_files,
    require_free,
    study_root,
    suggestion,
    unedited,
    unused,
    write_json,
)
from esagg.errors import InputError
from esagg.io import FORMAT, check_format, read_bytes, stored_translation
from esagg.study._origin import digest, library, origin, paths_in, syntax_of
from esagg.study._outputs import FIGURES_VARIABLE, NOTES, OFFERED, SkippedNotebook
from esagg.study._page import linked_pages, write_notebook_page, write_page
from esagg.study._parameters import VARYING, check_assumptions
from esagg.study._side_by_side import AT_ONCE, started

if TYPE_CHECKING:
    from esagg.study._execute import Execution
    from esagg.study._notebook import Notebook

_TABLES = ("tables/{}.csv", "readable/{}.csv")
# The files that each function writes, by the name that it is given
_SAVED: dict[str, tuple[str, ...]] = dict.fromkeys(["save_table", "save_plan", "judge"], _TABLES)
_SAVED |= {"save_figure": ("figures/{}.png", "figures/{}.{kind}"), "path_to_hand_over": ("handover/{}",)}


class NotebookError(RuntimeError):
    """A notebook failed for a reason other than its input."""


def run(
    notebooks: Iterable[str | int] = (),
    parameters: Mapping[str, Any] | None = None,
    *,
    profile: str = "default",
    out: FilePath = "runs/latest",
    in_place: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Run notebooks by number, name or path, or the whole series, and return what `run.json` holds.

    Args:
        parameters: Each goes to the notebooks that have it.
        profile: "default", or "paper" for the papers' larger grids.
        in_place: Also replace the study's own notebooks, figures and tables with this run's.
        overwrite: Also replace files in `out` that are your own, or that you have edited.
    """
    # Jupyter's libraries are slow to load, and notebooks import this package too.
    from esagg.study._notebook import PROFILES, find_notebooks

    check_choice("profile", profile, PROFILES)
    named = list(notebooks)
    chosen, given, folder = find_notebooks(named), dict(parameters or {}), Path(out)
    known = sorted({name for notebook in chosen for name in notebook.defaults})
    for name in given:
        if name in VARYING and name not in known:
            raise InputError(f"No chosen notebook takes a system, so --{VARYING[name]} has nothing to change.")
        if name not in known:
            raise InputError(f"No chosen notebook has the parameter {name!r}. {suggestion(name, known)}")
    if in_place and (given or profile != "default"):
        raise InputError("--in-place stores the notebooks' own defaults. Leave out -p and --profile, or leave it out.")
    if folder.resolve() in {
        notebook.path.resolve().parent.parent for notebook in chosen if notebook.path.parent.name == "notebooks"
    }:
        raise InputError(f"--out {folder} would overwrite the notebooks themselves. Use --in-place, or another folder.")
    work = [(notebook, notebook.overrides(profile, given)) for notebook in chosen]
    check_assumptions([notebook.defaults | values for notebook, values in work])
    # Only of the series as it is shipped do we know that two notebooks fit in memory.
    shipped = not named and not given and profile == "default"
    paired = shipped and available_threads() >= AT_ONCE
    options = {"in_place": in_place, "overwrite": overwrite, "progress": progress}
    return run_into(folder, work, profile, list(given), side_by_side=paired, **options)


def run_into(
    folder: Path,
    work: list[tuple["Notebook", dict[str, Any]]],
    profile: str,
    given: list[str],
    *,
    threads: int | None = None,
    side_by_side: bool = False,
    in_place: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Run each notebook with its values, of which the user has set those in `given`."""
    from esagg.study._execute import execute

    # The folder is checked for all notebooks before the first one runs.
    names = {notebook.name: foreseen_files(notebook) for notebook, _ in work}
    require_free(folder, "run", [name for each in names.values() for name in each], overwrite)
    summary: dict[str, Any] = {"format": FORMAT, "profile": profile, "notebooks": {}}
    with suppress(*[InputError] * overwrite):
        summary["notebooks"] = earlier_notebooks(folder / "run.json")
    for notebook, values in work:
        # The same cells and parameters give the same files, also those whose names are computed.
        entry = summary["notebooks"].get(notebook.name, {})
        if (entry.get("cells"), entry.get("parameters")) == (cells_digest(notebook), notebook.defaults | values):
            require_free(folder, "run", entry["files"], overwrite)
    summary["parameters"] = {name: values[name] for _, values in work for name in given if name in values}
    summary["versions"] = {"python": platform.python_version()} | library()
    summary["threads"] = threads or available_threads()
    each_has = summary["threads"] // AT_ONCE if side_by_side else threads
    tasks: list[Callable[[Path], Execution]] = [
        partial(execute, *job, threads=each_has, progress=progress and not side_by_side) for job in work
    ]
    with started(tasks) if side_by_side else nullcontext(tasks) as ready:
        for position, ((notebook, values), task) in enumerate(zip(work, ready, strict=True), start=1):
            if progress:
                print(f"[{position}/{len(work)}] {notebook.name}", file=sys.stderr, flush=True)
            # A notebook's files arrive together with the record of its parameters, and the page.
            with replacing_files(folder, f"run {notebook.name}", names[notebook.name], overwrite) as scratch:
                parameters, packages = notebook.defaults | values, library()
                entry = {"title": notebook.title, "profile": profile, "parameters": parameters}
                entry |= {"cells": cells_digest(notebook), "origin": origin(parameters, packages)}
                write_json(_offered(summary["notebooks"], parameters, packages, folder), scratch / OFFERED)
                entry |= _recorded(notebook, values, task(scratch), folder, scratch)
                _keep_inputs(parameters, f"run {notebook.name}", folder, scratch)
                summary["notebooks"] = entries = dict(sorted({**summary["notebooks"], notebook.name: entry}.items()))
                summary["seconds"] = round(sum(each["seconds"] for each in entries.values()), 1)
                write_json(summary, scratch / "run.json")
                write_page(summary, scratch, folder)
            keep_failure(folder, notebook.name, None)
            if in_place and "skipped" not in entry:
                _store(notebook, entry, folder)
            if progress:
                _report(entry)
    return summary


def cells_digest(notebook: "Notebook") -> str:
    return digest([cell.source for cell in notebook.content.cells])


def foreseen_files(notebook: "Notebook") -> list[str]:
    """What a run of it writes, as far as its text says."""
    own = [f"notebooks/{notebook.path.name}", f"notebooks/{notebook.name}.html"]
    names = ["run.json", "index.html", *own, *linked_pages(notebook.content)]
    for call in (node for source in notebook.code for node in syntax_of(source) if isinstance(node, ast.Call)):
        given = [*call.args[:2], *(each.value for each in call.keywords if each.arg == "name")]
        if given and isinstance(name := given[-1], ast.Constant):
            patterns = _SAVED.get(ast.unparse(call.func).rpartition(".")[2], ())
            kind = os.environ.get(FIGURES_VARIABLE) or "png"
            names += [each.format(name.value, kind=kind) for each in patterns]
    return names


def _offered(
    entries: dict[str, Any], parameters: dict[str, Any], packages: dict[str, str], folder: Path
) -> dict[str, str]:
    """The files that notebooks have handed over which agree with this one in data, library and shared parameters."""
    offered = {}
    for entry in entries.values():
        theirs = entry.get("parameters", {})
        agrees = all(theirs[name] == parameters[name] for name in theirs.keys() & parameters)
        for name, written in entry.get("handover", {}).items() if agrees else ():
            path = folder / "handover" / name
            if path.is_file() and (checksum(path), origin(theirs, packages)) == (written, entry["origin"]):
                offered[name] = str(path.resolve())
    return offered


def _keep_inputs(parameters: dict[str, Any], of: str, folder: Path, scratch: Path) -> None:
    """A file of an earlier run that this one was given, such as `handover/small.nc`, must not go as stale."""
    inputs = {Path(path).resolve() for path in paths_in(parameters)}
    for name, entry in read_record(folder).items():
        path, is_stale = (folder / name).resolve(), of in entry["of"] and not (scratch / name).exists()
        if is_stale and inputs & {path, *path.parents} and name in unedited(folder):
            with replacing_file(scratch / name) as copy:
                shutil.copyfile(path, copy)


def _report(entry: dict[str, Any]) -> None:
    for text in entry.get("warnings", ()):
        print(f"      warning: {text}", file=sys.stderr)
    outcome = f"skipped: {entry['skipped']}" if "skipped" in entry else f"done in {entry['seconds']:.0f} s"
    print(f"      {outcome}", file=sys.stderr, flush=True)


def _recorded(
    notebook: "Notebook", overrides: dict[str, Any], execution: "Execution", folder: Path, scratch: Path
) -> dict[str, Any]:
    import nbformat

    from esagg.study._execute import warnings_in

    executed, failure, seconds = execution
    lines = (scratch / NOTES).read_text("utf-8").splitlines() if (scratch / NOTES).exists() else []
    (scratch / NOTES).unlink(missing_ok=True)
    if failure and failure[0] == SkippedNotebook.__name__:
        nothing: dict[str, Any] = {"results": {}, "findings": [], "figures": [], "tables": [], "files": []}
        return {"seconds": 0.0, "skipped": failure[1], **nothing}
    if failure:
        kind, cause = failure
        failed = keep_failure(folder, notebook.name, nbformat.writes(executed).encode())
        if kind == InputError.__name__:
            raise InputError(f"{notebook.name}: {cause}")
        raise NotebookError(
            f"{notebook.name} failed: {kind}: {cause}.{f' See {failed}.' * bool(failed)} Earlier results are intact."
        )
    with replacing_file(scratch / "notebooks" / notebook.path.name) as path:
        nbformat.write(executed, path)
    write_notebook_page(executed, notebook.name, notebook.title, scratch)
    notes = [json.loads(line, parse_constant=lambda _: None) for line in lines]
    # Only translating warns, so a translation that was stored would pass in silence.
    translation = stored_translation(str(overrides["system"])) if overrides.get("system") else None
    return {
        "seconds": round(seconds, 1),
        "warnings": warnings_in(executed) + ([translation] if translation else []),
        "results": {name: value for note in notes for name, value in note.get("results", {}).items()},
        "files": files_in(scratch),
        "handover": {path.name: checksum(path) for path in sorted(scratch.glob("handover/*")) if path.is_file()},
        "main": [note.get("finding") or note["figure"] for note in notes if note.get("main")],
        **{
            f"{kind}s": list(dict.fromkeys(note[kind] for note in notes if kind in note))
            for kind in ("finding", "figure", "table")
        },
    }


def keep_failure(folder: Path, name: str, executed: bytes | None) -> Path | None:
    """Put a notebook that failed in `failed/`, in place of its last failure. With None, only remove that."""
    path, kept = folder / "failed" / f"{name}.ipynb", None
    # The user may have worked in the last one.
    path = path if path.name in unedited(path.parent) else unused(path)
    with suppress(InputError, OSError):  # What became of the run matters more than a folder that is taken.
        with replacing_files(path.parent, f"run {name}") as scratch:
            if executed:
                (scratch / path.name).write_bytes(executed)
        kept = path
        path.parent.rmdir()  # if it is empty
    return kept


def earlier_notebooks(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        earlier = json.loads(read_bytes(path))
        version, notebooks = earlier["format"], dict(earlier["notebooks"])
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not the record of an esagg run. Move it away, or choose another --out.") from error
    check_format(version, path)
    return notebooks


def _store(notebook: "Notebook", entry: dict[str, Any], folder: Path) -> None:
    copies = {folder / "notebooks" / notebook.path.name: notebook.path}
    copies |= {folder / name: study_root() / name for name in entry["figures"]}
    copies |= {folder / name: study_root() / "data" / "results" / Path(name).name for name in entry["tables"]}
    for source, target in copies.items():
        with replacing_file(target) as scratch:
            shutil.copyfile(source, scratch)
