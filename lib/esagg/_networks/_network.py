"""What all work on a `pypsa.Network` shares. PyPSA is optional and slow to import, so it is imported on use."""

import copy
from abc import ABCMeta
from collections.abc import Iterator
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


def unsolved_copy(network: Any) -> Any:
    """A copy without results, in which standard types are worked out."""
    small = copy_of(network)
    small.calculate_dependent_values()
    small._objective = small._objective_constant = None
    inputs = {(tables.name, attribute) for tables, attribute, _ in input_series(network)}
    for tables in small.components:
        outputs = tables.defaults[tables.defaults["status"] == "Output"]
        for attribute in tables.static.columns.intersection(outputs.index):
            tables.static[attribute] = outputs["default"][attribute]
        for attribute, frame in list(tables.dynamic.items()):
            if frame.shape[1] and (tables.name, attribute) not in inputs:
                tables.dynamic[attribute] = frame.iloc[:, :0]
    small.components["SubNetwork"].static = small.components["SubNetwork"].static.iloc[:0]
    return small


def input_series(network: Any) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Each component, attribute and frame that is no result of a solve. The user's own attributes count."""
    for component in network.components:
        for attribute, frame in list(component.dynamic.items()):
            solved = attribute == "loss" or attribute.startswith("mu_")
            if frame.shape[1] and not solved and component.defaults["status"].get(attribute) != "Output":
                yield component, attribute, frame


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
