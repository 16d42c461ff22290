"""`esagg deploy`: what a saved plan, or a table of capacities, costs on a system."""

import json
import shlex
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

import esagg
from esagg._commands._inputs import as_typed, refuse_to_overwrite, single_assumptions
from esagg._commands._results import MAPS, ignore_signals, money, replacing_results, write_results
from esagg._commands._solve import caveats, network_figures, system_figures
from esagg._common import listing, require_whole
from esagg._networks import PypsaNetwork, assets, nominal_sizes, set_planned
from esagg.errors import InputError
from esagg.io import holds_network, map_from_record, read_bytes, read_network, read_quantities
from esagg.study import shrunk
from esagg.system import assumptions


def deploy_command(arguments: Namespace) -> None:
    out, source, chosen = arguments.out, arguments.plan, single_assumptions(arguments)
    refuse_to_overwrite(source, "plan", out, out / "capacities.csv", out / "network.nc")
    refuse_to_overwrite(arguments.system, "network", out / "network.nc")
    require_whole(source if source.is_dir() else source.parent)
    system, options = esagg.load_system(arguments.system), {"repair": arguments.repair}
    is_network = isinstance(system, PypsaNetwork)
    if is_network and "lost_load_price" in chosen["set"]:  # A deployment may shed, even where the network does not.
        options |= assumptions({"lost_load_price": chosen["set"].pop("lost_load_price")}, "set")
    system = esagg.vary(system, **chosen)
    summary = _summary(source)
    plan = (_for_network if is_network else _for_system)(source, summary, system)
    with replacing_results(system, arguments) as scratch:
        real: Any = esagg.deploy(plan, system, **options)
        figures = network_figures(real) if is_network else system_figures(real, real.lower, real.cost, real.status)
        added = real.added[real.added > 1e-6 * real.added.max()]
        more = {"assumptions": as_typed(arguments)} | ({"added": added.to_dict()} if arguments.repair else {})
        write_results(real, scratch, **figures, **more)
        ignore_signals()
    what = f"PyPSA's objective is {money(real.cost)}" if is_network else f"it costs {money(real.cost)} EUR a year"
    lines = [f"With this plan, {what} ({real.status}). See {out}", *caveats(real, figures)]
    if arguments.repair:
        lines.append(f"The repair adds {added.sum():,.6g} MW.")
    # A forgotten `--set` would pass for the effect of an edit.
    if sorted(there := summary.get("assumptions", as_typed(arguments))) != sorted(here := as_typed(arguments)):
        made, priced = (shlex.join(each) or "the system's own assumptions" for each in (there, here))
        lines.append(f"The plan was made with {made}, and is priced here with {priced}.")
    print("\n".join(lines))


def _summary(source: Path) -> dict[str, Any]:
    """A table that still lies in its plan's folder belongs to that plan. Its summary says which other files do."""
    with suppress(InputError, ValueError, TypeError, RecursionError):
        return dict(json.loads(read_bytes(_beside(source, "summary.json"))))
    return {}


def _capacities(source: Path, names: pd.Index) -> pd.Series:
    """A name that is not among `names` stands for the only one there that reads the same."""
    path = source / "capacities.csv" if source.is_dir() else source
    if not path.is_file():
        raise InputError(
            f"{path} is missing. A plan is a folder that esagg solve wrote, or a table like its capacities.csv."
        )
    try:
        table = read_quantities(path, {"capacity": "MW|MWh"}, text=["name"], numbers=["capacity"])
    except InputError as error:
        if not error.option:
            raise
        # A plan has no place for the reader's options.
        plainly = "Save it as UTF-8 with commas, and with numbers such as 1234.5."
        raise InputError(f"{error.cause} {plainly}") from error
    if absent := [name for name in ("name", "capacity") if name not in table]:
        raise InputError(f"{path} lacks the column {listing(absent)}. It has {listing(table.columns, 12)}.")
    capacities = pd.to_numeric(table.set_index("name")["capacity"], errors="coerce")
    if capacities.isna().any():
        raise InputError(
            f"{path}: the capacity of {listing(capacities.index[capacities.isna()])} is blank or no number."
        )
    alike = pd.Series(names, _as_read(names)).loc[lambda each: ~each.index.duplicated(keep=False)]
    meant = _as_read(capacities.index).map(alike)
    return capacities.astype(float).set_axis(capacities.index.where(capacities.index.isin(names) | meant.isna(), meant))


def _as_read(names: pd.Index) -> pd.Index:
    return names.astype(str).str.normalize("NFKC").str.casefold()


def _unrounded(capacities: pd.Series, system: esagg.System) -> pd.Series:
    """A spreadsheet saves the digits that it shows, which may put a capacity just beyond its limit."""
    limits = system.components.reindex(capacities.index)
    allowed = capacities.clip(limits["existing"].to_numpy(), limits["max_capacity"].to_numpy())
    rounded = np.any([allowed.round(digits) == capacities for digits in range(7)], axis=0)
    if len(moved := capacities.index[rounded & ~np.isclose(allowed, capacities)]):
        warn(f"The capacity of {listing(moved)} is one of its limits, rounded. The limit itself counts.", stacklevel=1)
    return capacities.mask(rounded, allowed.to_numpy())


def _beside(source: Path, name: str) -> Path:
    return (source if source.is_dir() else source.parent) / name


def _for_system(source: Path, summary: dict[str, Any], system: esagg.System) -> Any:
    capacities, path = _capacities(source, system.components.index), _beside(source, MAPS)
    if not (summary.get("reduced") and path.is_file()):
        return _unrounded(capacities, system)
    try:
        records = list(json.loads(read_bytes(path)))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. Solve again.") from error
    maps = [map_from_record(record, path) for record in records]
    in_space = [each for each in maps if isinstance(each, esagg.RegionMap | esagg.SiteMap) and each not in system.maps]
    capacities = _unrounded(capacities, shrunk(system, in_space))
    return SimpleNamespace(capacities=capacities, system=SimpleNamespace(maps=maps))


def _for_network(source: Path, summary: dict[str, Any], network: Any) -> Any:
    is_result = "objective" in summary and (path := _beside(source, "network.nc")).is_file()
    if holds_network(source) and not (is_result and source.is_dir()):
        return read_network(source)
    if not is_result:
        return nominal_sizes(_capacities(source, assets(network).index), network)
    planned = read_network(path)
    set_planned(planned, _capacities(source, assets(planned).index))
    return planned
