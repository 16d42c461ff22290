"""The files that `esagg solve` and `esagg deploy` write."""

import signal
from argparse import Namespace
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from esagg._common import file_stem, replacing_files, write_json
from esagg._networks import SolvedNetwork
from esagg.errors import SolveError
from esagg.io import FORMAT, map_record, write_network, write_table
from esagg.optimize import capacity_table, operation_tables
from esagg.study import maps_in
from esagg.system import ELECTRICITY, System

MAPS = "maps.json"


def replacing_results(model: Any, arguments: Namespace) -> AbstractContextManager[Path]:
    """A scratch folder for `write_results`. Its files are checked now, so that a bad `--out` costs no solve."""
    if isinstance(model, System):
        others, rows = [MAPS] * bool(model.maps), {"flows": [model.lines], "levels": [model.stores]}
        tables = ["unserved", *("prices" if name == ELECTRICITY else f"prices_{name}" for name in model.carriers)]
    else:
        others, tables = ["network.nc"], ["prices"]
        rows = {"flows": [model.lines, model.transformers, model.links], "levels": [model.storage_units, model.stores]}
    tables += ["capacities", "dispatch", "emissions", *(name for name in rows if any(map(len, rows[name])))]
    names = ["summary.json", *others, *(f"{file_stem(name)}.csv" for name in tables)]
    return replacing_files(arguments.out, "result", names, arguments.overwrite)


def write_results(result: Any, folder: Path, **summary: Any) -> None:
    write_table(capacity_table(result).reset_index(), folder / "capacities.csv")
    for name, table in operation_tables(result).items():
        if table.shape[1]:
            write_table(table.reset_index(allow_duplicates=True), folder / f"{file_stem(name)}.csv", "%.10g")
    is_network = isinstance(result, SolvedNetwork)
    maps = maps_in(result.network if is_network else result.system)
    if is_network:
        write_network(result.network, folder / "network.nc")
    elif maps:
        write_json([map_record(each) for each in maps], folder / MAPS, indent=None)
    more = {"breakdown": result.breakdown.to_dict(), "reduced": bool(maps), "format": FORMAT}
    # JSON has no infinity, which is the gap of an upper bound of 0, and a bound that is not known.
    summary |= {name: None for name in ("lower", "gap") if abs(summary[name]) == float("inf")}
    write_json({"cost": summary["upper"], **summary, **more}, folder / "summary.json")


def ignore_signals() -> None:
    """For a command whose result is about to arrive, since 130 and 143 say that the earlier one stays.

    `main` restores the handlers.
    """
    with suppress(ValueError):  # Only the main thread gets signals.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


def nothing_found(status: str, what: str) -> BaseException:
    """What ends a command that was stopped before it had a result to put in place of the earlier one."""
    late = SolveError(f"{what} was found within the time limit. Raise --time-limit. Earlier results are intact.")
    return KeyboardInterrupt() if status == "interrupted" else late


def money(cost: float) -> str:
    return f"{cost:,.0f}" if abs(cost) >= 1e4 else f"{cost:.4g}"
