"""The `esagg` command."""

import argparse
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import NoReturn

import esagg
from esagg import study
from esagg._commands import (
    assumption_grid,
    check_command,
    deploy_command,
    reduce_command,
    single_assumptions,
    solve_command,
    system_path,
)
from esagg._common import shipped, within_memory
from esagg._solvers import SOLVERS
from esagg._startup import quit_at_once
from esagg.errors import InputError, SolveError
from esagg.study import open_lab


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 2 for a mistake of the user's, 130 on Ctrl-C, 143 on SIGTERM, and else with 1."""
    for chatty in ("pypsa", "linopy"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(), _signals(), _notes(), within_memory("This command", "Give it a smaller model."):
            warnings.showwarning = lambda message, *_, **__: print(f"esagg: warning: {message}", file=sys.stderr)
            ours, for_jupyter = _split_at_jupyters_flags(sys.argv[1:] if argv is None else list(argv))
            arguments = _parser().parse_args(ours, argparse.Namespace(for_jupyter=for_jupyter))
            arguments.command(arguments)
    except (InputError, SolveError, study.NotebookError) as error:
        print(f"esagg: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("esagg: interrupted. Earlier results are intact.", file=sys.stderr)
        return 130
    except _Terminated:
        print("esagg: terminated. Earlier results are intact.", file=sys.stderr)
        return 143
    return 0


class _Terminated(BaseException):
    """Unlike Ctrl-C, it does not wait for the best plan so far."""


@contextmanager
def _signals() -> Iterator[None]:
    """Both signals raise, so that scratch folders and kernels are cleared on the way out."""

    def terminate(*_: object) -> NoReturn:
        raise _Terminated

    numbers = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    if before:
        signal.signal(signal.SIGTERM, terminate)
    if before.get(signal.SIGINT) is quit_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _notes() -> Iterator[None]:
    """Show what the readers concluded, such as a file's clock."""
    logger, handler = logging.getLogger("esagg"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("esagg: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)
        logger.propagate = True


def _split_at_jupyters_flags(words: list[str]) -> tuple[list[str], list[str]]:
    """`lab` passes on all from its first flag. argparse would take the 8899 of `--port 8899` for the folder."""
    if words[:1] != ["lab"] or {"-h", "--help"} & set(words):
        return words, []
    first = next((at for at, word in enumerate(words) if word.startswith("-")), len(words))
    return words[:first], [word for word in words[first:] if word != "--"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="esagg", description=esagg.__doc__)
    parser.add_argument("--version", action="version", version=f"esagg {esagg.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run the study's notebooks")
    run.set_defaults(command=_run)
    run.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="a number, name or path (default: all)")
    run.add_argument("--in-place", action="store_true", help="also replace the committed notebooks, figures and tables")
    run.add_argument("--figures", choices=study.FIGURE_FORMATS, help="also save each figure in this format")

    sweep = commands.add_parser("sweep", help="run a notebook for every combination of parameters, on Dask")
    sweep.set_defaults(command=_sweep)
    sweep.add_argument("notebook", metavar="NOTEBOOK", help="a number, name or path")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="of your own Dask cluster (default: a local one)")
    sweep.add_argument("--workers", type=int, metavar="N", help="runs at a time on the local cluster (default: cores)")

    check = commands.add_parser("check", help="rerun committed tables, and say whether they agree")
    check.set_defaults(command=check_command)
    check.add_argument("tables", nargs="*", metavar="TABLE", help="a name, path or notebook's number (default: all)")
    check.add_argument("--no-run", action="store_true", help="compare the run that is already in --out")
    check.add_argument(
        "--results", type=Path, default=shipped("data") / "results", metavar="DIR", help="default: data/results"
    )

    for each, value, about in (
        (run, "VALUE", "set a parameter; write a list as 4,8,12"),
        (sweep, "V1,V2", "a parameter's values; write lists as [4,8],[12,16]"),
    ):
        each.add_argument(
            "-p", dest="parameters", nargs=2, action="append", default=[], metavar=("NAME", value), help=about
        )
    for each, out in ((run, "runs/latest"), (sweep, "runs/sweep"), (check, "runs/check")):
        each.add_argument("--profile", default="default", help="'paper' takes the papers' larger grids")
        each.add_argument("--out", type=Path, default=Path(out), metavar="DIR", help=f"default: {out}")

    lab = commands.add_parser(
        "lab",
        help="copy the study to a folder, and open JupyterLab there",
        usage="%(prog)s [-h] [DIR] [JUPYTER'S FLAGS ...]",
        epilog="Flags such as --no-browser or --port 8899 go to JupyterLab.",
    )
    lab.set_defaults(command=_lab)
    lab.add_argument(
        "folder", nargs="?", type=Path, default=Path("esagg-study"), metavar="DIR", help="default: esagg-study"
    )

    reduce = commands.add_parser("reduce", help="write a smaller system, with the maps that made it")
    reduce.set_defaults(command=reduce_command)
    reduce.add_argument("--regret", type=float, help="find the smallest model within this share, such as 0.02")
    reduce.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop that search then, with the best so far"
    )
    reduce.add_argument("--keep-regions", action="store_true", help="that search merges no regions")
    reduce.add_argument("--regions", type=int, metavar="N", help="connected groups of regions")
    reduce.add_argument("--along-lines", action="store_true", help="each group is connected by its own lines")
    reduce.add_argument("--types", type=int, metavar="N", help="types of site, in each region and technology")
    reduce.add_argument("--days", type=int, metavar="N", help="representative days")
    reduce.add_argument("--segments", type=int, metavar="N", help="steps in each day")
    reduce.add_argument("--window", type=int, default=0, metavar="HOURS", help="for dynamic time warping (default: 0)")
    reduce.add_argument("--representation", default="duration", help="duration (default), medoid or mean")

    solve = commands.add_parser("solve", help="find the least-cost capacities, with bounds on the optimum")
    solve.set_defaults(command=solve_command)
    solve.add_argument("--gap", type=float, help="stop once the plan is proven within this share, such as 0.01")
    solve.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best plan so far")
    solve.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster, for a system that is certified in parts")
    solve.add_argument("--maps", metavar="DIR", help="after --set and --scale, shrink it as reduce did in this folder")
    solve.add_argument("--solver", default="auto", choices=SOLVERS, help="for a solve to the optimum (default: auto)")

    deploy = commands.add_parser("deploy", help="price a plan on a system, and write its operation")
    deploy.set_defaults(command=deploy_command)
    deploy.add_argument(
        "plan", type=Path, metavar="PLAN", help="a folder from solve, or a table like its capacities.csv"
    )
    deploy.add_argument("--repair", action="store_true", help="dispatchable plants may be added, at their cost")

    for each in (run, sweep, reduce, solve, deploy):
        for flag, about in (
            ("--set", "a value, as in co2_price 200"),
            ("--scale", "a factor, as in pv.capital_cost 0.8"),
        ):
            each.add_argument(flag, nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help=about)
    for each in (reduce, solve, deploy):
        each.add_argument(
            "system", type=system_path, metavar="SYSTEM", help="a folder, a .nc file, an example or a PyPSA network"
        )
        each.add_argument("--out", type=Path, required=True, metavar="DIR")
    for each in (run, sweep, check, reduce, solve, deploy):
        each.add_argument("--overwrite", action="store_true", help="also replace your own or edited files in --out")
    return parser


def _run(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("profile", "out", "in_place", "overwrite")}
    varied = {f"vary_{how}": numbers for how, numbers in single_assumptions(arguments).items() if numbers}
    if arguments.figures:
        os.environ[study.FIGURES_VARIABLE] = arguments.figures  # The notebooks' kernels inherit it.
    study.run(arguments.notebooks, dict(arguments.parameters) | varied, **options, progress=True)
    print(f"Open {arguments.out / 'index.html'}")


def _sweep(arguments: argparse.Namespace) -> None:
    grid: dict[str, list[str]] = {}
    for name, text in arguments.parameters:
        grid.setdefault(name, []).extend(value.strip() for value in re.split(r",(?![^\[]*\])", text))
    options = {name: getattr(arguments, name) for name in ("profile", "out", "scheduler", "workers", "overwrite")}
    for (how, name), values in assumption_grid(arguments).items():
        options.setdefault(how, {})[name] = values
    table, path = study.sweep(arguments.notebook, grid, **options, progress=True), arguments.out / "sweep.csv"
    if len(errors := table["error"][table["status"] == "failed"]):
        raise study.NotebookError(
            f"{len(errors)} of {len(table)} runs failed, and the same command redoes them. The first: {errors.iloc[0]}"
        )
    print(f"Open {path.with_name('index.html')}, or see {path}")


def _lab(arguments: argparse.Namespace) -> None:
    open_lab(arguments.folder, arguments.for_jupyter)
