"""What there is to shrink, in the same terms for a system and a network."""

import re
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from esagg._common import dispatched_on, version_of
from esagg._networks._network import PypsaNetwork, input_series
from esagg._networks._sketch import _sketch
from esagg._networks._snapshots import clock_of
from esagg.io import ELECTRIC
from esagg.optimize import merging_relaxes
from esagg.spatial import neighbours


@dataclass(frozen=True)
class Outline:
    n_steps: int
    days: float  # in the shortest investment period
    n_regions: int = 1
    n_grids: int = 1  # sets of regions that no line joins
    n_sites: int = 0  # the most of one technology in one region
    is_network: bool = False
    doubts: tuple[str, ...] = ()  # the attributes that may keep merged steps from giving a lower bound

    def fit(self, n_days: int) -> tuple[int, int]:
        """These days, or half of all if there are fewer, and about as many steps. Under two days, steps alone."""
        if self.days < 2:
            return 0, min(n_days, ceil(self.n_steps / 2))
        n_days = n_days if n_days <= ceil(self.days) else ceil(self.days / 2)
        return n_days, min(round(self.n_steps * n_days / self.days), self.n_steps)


@dispatched_on("model")
def outline(model: Any) -> Outline:
    """The `n_steps`, `days`, `n_regions`, `n_grids` and `n_sites` of a system or a `pypsa.Network`."""
    sites = model.generators.loc[model.availability.indexes["generator"]]
    n_sites = max(sites.groupby(["region", "technology"]).size(), default=0)
    n_grids = connected_components(neighbours(model, along_lines=True).to_numpy(), directed=False)[0]
    return Outline(len(model.timeline), model.timeline.hours / 24, len(model.regions), n_grids, n_sites)


@version_of(outline, PypsaNetwork)
def _outline(model: Any) -> Outline:
    hours, firsts = clock_of(model, "The study")
    places = outline(_sketch(model)) if model.buses["carrier"].isin(ELECTRIC).any() else Outline(0, 0)
    days = round(np.add.reduceat(hours, firsts).min() / 24, 6)
    return replace(places, n_steps=len(hours), days=days, is_network=True, doubts=_doubts(model, firsts))


@version_of(merging_relaxes, PypsaNetwork)
def _merging_relaxes(system: Any) -> bool:
    return not _doubts(system, clock_of(system, "Merging steps")[1])


def _doubts(network: Any, firsts: np.ndarray) -> tuple[str, ...]:
    """The exceptions that `StepMap.apply` names, wherever they could apply."""
    found = [name for _, name, _ in input_series(network) if re.search("cost|efficiency|rate|loss", name)]
    for component in network.components:
        table = component.static.filter(regex=r"^(committable|maintainable|delay\d*|standing_loss|.*_cost_storage)$")
        found.extend(table.columns[(table.fillna(0) != 0).any()])
    if any(np.linalg.matrix_rank(each) > 1 for each in np.split(network.snapshot_weightings.to_numpy(), firsts[1:])):
        found.append("snapshot_weightings")
    return tuple(sorted(set(found)))
