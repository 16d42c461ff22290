"""The smaller models that the ladders offer, each with its work and its estimated loss."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esagg._choosing._ladders import Evidence, region_ladder, site_chain, step_chain
from esagg._choosing._outcome import Outcome
from esagg._common import dispatched_on, version_of
from esagg._networks import SHEDDING, PypsaNetwork, assets, bus_regions, static, with_series
from esagg.io import ELECTRIC
from esagg.spatial import RegionMap
from esagg.system import Map, merged_names
from esagg.technological import SiteMap
from esagg.temporal import StepMap

_DENSE_FROM = 250  # components. From here on, most of a step's work is that of coupling them to each other.
_LEAST_LOSS = 1e-7  # of the cost, for each merge of regions. So a weight can hold back even those that seem free.
_WORTH_MERGING = 0.95  # of the work of a step. A region or site map that saves less is left out.


def step_work(n_components: Any) -> Any:
    return n_components * (1 + n_components / _DENSE_FROM)


@dispatched_on("model")
def counts(model: Any) -> dict[str, int]:
    """`linked_days` are those that stores are linked through, and `days` the representative ones."""
    sequence = [] if model.timeline.sequence is None else model.timeline.sequence.tolist()
    return {
        "steps": len(model.timeline),
        "days": len(set(sequence)),
        "linked_days": len(sequence) * (len(model.stores) > 0),
        "regions": len(model.regions),
        "sites": model.availability.sizes["generator"],
        "components": len(model.components),
    }


@version_of(counts, PypsaNetwork)
def _counts(model: Any) -> dict[str, int]:
    table, sequence = assets(model), model.meta.get("esagg", {}).get("periods", {}).get("sequence", [])
    table = table[~table["carrier"].isin(SHEDDING)]
    plants = table["asset"][table["component"] == "Generator"]
    has_regions = static(model, "Bus")["carrier"].isin(ELECTRIC).any()
    return {
        "steps": len(model.snapshots),
        "days": len(set(sequence)),
        "linked_days": len(sequence) * bool(table["component"].isin(["Store", "StorageUnit"]).any()),
        "regions": bus_regions(model).nunique() if has_regions else 0,
        "sites": int(plants.isin(with_series(model, "Generator", "p_max_pu")).sum()),
        "components": len(table),
    }


def work(model: Any) -> float:
    """The measure by which `reduce` ranks systems or networks. It follows the time of an iteration for one scenario."""
    sizes = counts(model)
    return (sizes["steps"] + sizes["linked_days"]) * step_work(sizes["components"])


class Choice(NamedTuple):
    maps: tuple[Map, ...]
    work: float
    space_loss: float
    time_loss: float


class Sizes:
    """Combinations of the three ladders.

    Args:
        optima: The full model's solution, and those of its variants.
        failures: Deployments of plans that were not good enough, each with a weight.
        firsts: The steps at which investment periods start.
        space_weight: A factor on the losses of merged regions and sites. With None, those stay as they are.
    """

    def __init__(
        self, optima: Sequence[Outcome], failures: Evidence, firsts: Sequence[int], space_weight: float | None
    ) -> None:
        in_space = space_weight is not None
        evidence = [*((1 / len(optima), each) for each in optima), *failures]
        self._steps, rows = step_chain(evidence, firsts), []
        self._regions = region_ladder(evidence)[: None if in_space else 1]
        self._sites, self._stores_leak = {}, any(each.stores_leak for each in optima)
        whole = step_work(len(optima[0].assets))
        merges = len(self._steps.order) - _thinned(len(self._steps.order), 120)
        for n_joined in len(self._regions) - 1 - _thinned(len(self._regions) - 1, 12):
            groups, region_loss = self._regions[n_joined]
            _, chain = self._sites[n_joined] = site_chain(optima, groups)
            unmerged = _n_components(optima[0].assets, groups)
            for n_typed in {0, *(len(chain.order) - _thinned(len(chain.order), 16))} if in_space else (0,):
                each = step_work(unmerged - n_typed)
                if (n_joined and step_work(unmerged - len(chain.order)) > _WORTH_MERGING * whole) or (
                    n_typed and each > _WORTH_MERGING * step_work(unmerged)
                ):
                    continue
                in_places = region_loss + chain.losses[n_typed] + _LEAST_LOSS * optima[0].cost * n_joined
                sizes = {"work": each * (self._steps.n_rows - merges), "space_loss": in_places * (space_weight or 0)}
                sizes["loss"] = sizes["space_loss"] + self._steps.losses[merges]
                rows.append(pd.DataFrame({"regions": n_joined, "sites": n_typed, "steps": merges} | sizes))
        self._table = pd.concat(rows, ignore_index=True).sort_values(["work", "loss"], ignore_index=True)

    def work_for(self, loss: float) -> float:
        return float(self._table["work"][self._table["loss"] <= loss].min())

    def best_between(self, least: float, most: float) -> Choice:
        """The maps that lose least for such work, or else the smallest above it."""
        table = self._table[self._table["work"] > min(least, self._table["work"].max() - 1)]
        best = table.loc[table["loss"][table["work"] <= max(most, table["work"].iloc[0])].idxmin()]
        n_joined, n_typed, n_merged = (int(best[name]) for name in ("regions", "sites", "steps"))
        maps: list[Map] = [_region_map(self._regions[n_joined][0])] if n_joined else []
        if n_typed:
            sites, chain = self._sites[n_joined]
            labels = np.searchsorted(chain.starts(n_typed), np.arange(len(sites)), side="right")
            maps.append(SiteMap.from_labels(pd.Series(labels, sites.get("asset", sites.index)).sort_index()))
        if n_merged:
            maps.append(StepMap(tuple(self._steps.starts(n_merged)), self._steps.n_rows, self._stores_leak))
        return Choice(tuple(maps), best["work"], best["space_loss"], best["loss"] - best["space_loss"])


def _thinned(most: int, n_values: int) -> np.ndarray:
    """Numbers from 0 to `most`, closer together at the start."""
    return np.unique(np.geomspace(1, most + 1, n_values).round().astype(int)) - 1


def _n_components(table: pd.DataFrame, groups: pd.Series) -> int:
    """About as many as a region map leaves."""
    here, there = (table[end].map(groups).astype(float) for end in ("region", "to"))
    merged = groups[groups.duplicated(keep=False)]
    stays = table["place"].notna() | ~(here.isin(merged) | there.isin(merged))
    kinds = pd.DataFrame({"one": np.fmin(here, there), "other": np.fmax(here, there), "kind": table["technology"]})
    return int(stays.sum()) + len(kinds[~stays & (here != there)].drop_duplicates())


def _region_map(groups: pd.Series) -> RegionMap:
    """A group is named after its first region: `DE+2` is DE and two more."""
    firsts, sizes = groups.index.to_series().groupby(groups).transform("first"), groups.map(groups.value_counts())
    return RegionMap.from_labels(merged_names(groups, firsts + "+" + (sizes - 1).astype(str), groups.index))
