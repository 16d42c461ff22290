"""`esagg reduce`: a smaller system, and for a PyPSA file a smaller network too."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any
from warnings import warn

import esagg
from esagg._networks import PypsaNetwork, clock_of
from esagg.errors import InputError
from esagg.io import write_network


def reduce_command(arguments: Namespace) -> None:
    if all(getattr(arguments, name) is None for name in ("days", "segments", "regions", "types")):
        raise InputError("reduce needs something to reduce: give --days, --segments, --regions or --types.")
    out, own_file = arguments.out, arguments.out / "network.nc"
    if Path(arguments.system).resolve() in (out.resolve(), own_file.resolve()):
        raise InputError(f"--out {out} would overwrite the system itself. Choose another folder.")
    system = esagg.load_system(arguments.system, own_model=True)
    small = _reduced(system, arguments)
    if not isinstance(system, PypsaNetwork):
        esagg.write_system(small, out)
        print(f"From {system}\nto   {small}\nin   {out}")
        return
    write_network(small, own_file)
    print(f"From {_size(system)}\nto   {_size(small)}\nin   {own_file}")
    try:
        translation = _reduced(esagg.read_system(arguments.system), arguments)
    except InputError as error:
        warn(f"Only network.nc is written, since the network has no such translation. {error}", stacklevel=1)
    else:
        esagg.write_system(translation, out)
        print(f"The other files in {out} hold its translation, reduced in the same way.")


def _reduced(small: Any, arguments: Namespace) -> Any:
    if arguments.regions is not None:
        small = esagg.cluster_regions(small, arguments.regions).apply(small)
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
