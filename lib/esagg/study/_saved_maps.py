"""The maps of an earlier reduction, for the same model under other assumptions."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from esagg._common import FilePath
from esagg._networks import PypsaNetwork, maps_of
from esagg.errors import InputError
from esagg.examples import load_system
from esagg.system import Map


def maps_in(model: Any) -> list[Map]:
    return maps_of(model) if isinstance(model, PypsaNetwork) else list(model.maps)


def saved_maps(source: FilePath, model: Any) -> list[Map]:
    """The maps that `esagg reduce` saved in a folder or file, to be applied in order to this system or network."""
    path, is_network = Path(source), isinstance(model, PypsaNetwork)
    if not path.exists():
        raise InputError(f"maps: {path} does not exist. Give the folder that esagg reduce wrote.")
    if is_network and (path / "network.nc").is_file():  # The folder may hold a translation too.
        path /= "network.nc"
    applied = maps_in(model)
    maps = [each for each in maps_in(load_system(path)) if each not in applied]
    if not maps:
        raise InputError(
            f"maps: {source} is no smaller than the system. Give the folder that esagg reduce wrote, "
            "and the full system that it was made from."
        )
    return maps


def shrunk(model: Any, maps: Iterable[Map]) -> Any:
    """A system or network with each of these maps applied in turn."""
    try:
        for each in maps:
            model = each.apply(model)
    except InputError as error:
        raise InputError(f"The maps do not fit this system. Were they made from another? {error}") from error
    return model
