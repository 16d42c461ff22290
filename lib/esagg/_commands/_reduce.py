"""`esagg reduce`: a smaller system or network, of the sizes given or the smallest within a regret."""

import json
import math
from argparse import Namespace
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import esagg
from esagg._commands._inputs import as_typed, refuse_to_overwrite, single_assumptions, variants_of
from esagg._commands._results import ignore_signals, nothing_found
from esagg._common import replacing_file, replacing_files, write_json
from esagg._networks import PypsaNetwork, clock_of
from esagg.errors import InputError
from esagg.io import FORMAT, replacing_system, system_files, write_folder, write_network, write_table

_SIZES = ("days", "segments", "regions", "types")
_RECORD, _TRIALS = "reduction.json", "trials.csv"


def reduce_command(arguments: Namespace) -> None:
    _check(arguments)
    out, system = arguments.out, esagg.load_system(arguments.system)
    source = str(Path(arguments.system).resolve()) if Path(arguments.system).exists() else arguments.system
    record = {"source": source, "assumptions": as_typed(arguments) if arguments.regret is None else []}
    if arguments.regret is None:
        system = esagg.vary(system, **single_assumptions(arguments))
    is_network, names = isinstance(system, PypsaNetwork), [_RECORD, *[_TRIALS] * (arguments.regret is not None)]
    is_file = out.suffix == ".nc"  # One file has no place for a record.
    # The place is claimed first, so that a bad one does not cost a search.
    claimed: AbstractContextManager[Path]
    if is_file:
        claimed = replacing_file(out)
    elif is_network:
        written = ["network.nc", *names]
        claimed = replacing_files(out, "system", written, arguments.overwrite, lambda _: system_files(out))
    else:
        claimed = replacing_system(out, system, arguments.overwrite, names)
    with claimed as scratch:
        found = None if arguments.regret is None else _searched(system, arguments)
        small = _reduced(system, arguments) if found is None else found.system
        if is_network:
            write_network(small, scratch if is_file else scratch / "network.nc")
        else:
            (esagg.write_system if is_file else write_folder)(small, scratch)
        if not is_file:
            write_json(record | ({} if found is None else _figures(found)) | {"format": FORMAT}, scratch / _RECORD)
            if found is not None:
                write_table(found.trials.reset_index(), scratch / _TRIALS)
        ignore_signals()
    if is_network:
        print(f"From {_size(system)}\nto   {_size(small)}\nin   {out if is_file else out / 'network.nc'}")
    else:
        print(f"From {system}\nto   {small}\nin   {out}")
    if found is not None:
        print(found if is_file else f"{found}\nSee {out / _TRIALS} for all that was tried.")


def _check(arguments: Namespace) -> None:
    given = [f"--{name}" for name in _SIZES if getattr(arguments, name) is not None]
    if arguments.regret is None and not given:
        raise InputError(
            "reduce needs something to reduce: give --days, --segments, --regions or --types, or --regret."
        )
    if arguments.regret is not None and given:
        raise InputError(f"--regret chooses the sizes itself. Leave out {' and '.join(given)}, or --regret.")
    if arguments.regret is None and (arguments.time_limit is not None or arguments.keep_regions):
        flag = "--keep-regions" if arguments.keep_regions else "--time-limit"
        raise InputError(f"{flag} is for a search. Give --regret too, or leave it out.")
    if arguments.along_lines and arguments.regions is None and arguments.regret is None:
        raise InputError("--along-lines says how to group regions. Give --regions too.")
    refuse_to_overwrite(arguments.system, "system", arguments.out, arguments.out / "network.nc")


def origin_of(small: Path) -> list[str]:
    """The words that name the full system on a command line. It is known only if this command made the small one."""
    try:
        record = json.loads(((small.parent if small.name == "network.nc" else small) / _RECORD).read_bytes())
        return [str(word) for word in (record["source"], *record["assumptions"])]
    except (OSError, ValueError, KeyError, TypeError):
        return ["FULL_SYSTEM"]


def _searched(system: Any, arguments: Namespace) -> esagg.Reduction:
    options = {"keep_regions": arguments.keep_regions, "time_limit": arguments.time_limit}
    with catch_warnings():
        filterwarnings("ignore", "The search ended")  # It promises the full model, which is not written.
        found = esagg.reduce(system, arguments.regret, variants=variants_of(system, arguments), **options)
    if not found.maps and found.status != "nothing smaller":
        raise nothing_found(found.status, "No smaller model that is good enough")
    return found


def _figures(found: esagg.Reduction) -> dict[str, Any]:
    figures = {
        "least_regret": found.regret[0],
        "regret": found.regret[1],
        "predicted_cost": found.plan.cost,
        "deployed_cost": found.deployment.cost,
        "lower": found.certificate.lower,
        "upper": found.certificate.upper,
    }

    def finite(numbers: dict[Any, float]) -> dict[str, float | None]:
        return {name: number if math.isfinite(number) else None for name, number in numbers.items()}

    return finite(figures) | {"variants": finite(found.variant_regrets["most"].to_dict()), "status": found.status}


def _reduced(small: Any, arguments: Namespace) -> Any:
    if arguments.regions is not None:
        small = esagg.cluster_regions(small, arguments.regions, along_lines=arguments.along_lines).apply(small)
    if arguments.types is not None:
        small = esagg.cluster_sites(small, arguments.types).apply(small)
    if arguments.days is None and arguments.segments is None:
        return small
    n_days = arguments.days
    if n_days is None:
        hours = clock_of(small, "--segments")[0] if isinstance(small, PypsaNetwork) else small.timeline.durations
        n_days = math.ceil(hours.sum() / 24 - 1e-9)
    options = {"window": arguments.window, "representation": arguments.representation}
    return esagg.cluster_periods(small, n_days, n_segments=arguments.segments, **options).apply(small)


def _size(network: Any) -> str:
    buses, generators = (len(table.index.unique(-1)) for table in (network.buses, network.generators))
    return f"a network of {buses} buses, {generators} generators and {len(network.snapshots)} snapshots"
