"""What all work on a `pypsa.Network` shares. PyPSA is optional and slow to import, so it is imported on use."""

import copy
from abc import ABCMeta
from typing import Any

import pandas as pd

from esagg.io import FORMAT, map_from_record, map_record
from esagg.system import Map

NOMINAL = {
    "Generator": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
}


class PypsaNetwork(metaclass=ABCMeta):  # noqa: B024
    """Stands for `pypsa.Network` in `isinstance` and in dispatch."""

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        return any(each.__name__ == "Network" and each.__module__.startswith("pypsa.") for each in other.__mro__)


def copy_of(network: Any) -> Any:
    """Without the model of an earlier solve, which is large and may hold a solver that cannot be copied."""
    return copy.deepcopy(network, {id(network._model): None})


def static(network: Any, component: str) -> pd.DataFrame:
    """A component's table by name: the first scenario's, where there are scenarios."""
    table = network.components[component].static
    if table.index.nlevels == 1:
        return table
    return table[table.index.get_level_values(0) == network.scenarios[0]].droplevel(0)


def maps_of(network: Any) -> list[Map]:
    """The maps that made this network, in the order in which they were applied."""
    return [map_from_record(each, "The network's meta") for each in network.meta.get("esagg", {}).get("maps", [])]


def note_map(network: Any, map: Map) -> None:
    notes = network.meta.get("esagg", {})
    maps = [*notes.get("maps", []), map_record(map)]
    network.meta = {**network.meta, "esagg": {**notes, "format": FORMAT, "maps": maps}}
