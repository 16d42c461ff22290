"""Group the sites of a system."""

from collections.abc import Iterable
from warnings import warn

import numpy as np
import xarray as xr

from esagg._common import by_first_appearance, check_count, dispatched_on
from esagg.system import System
from esagg.technological._linkage import checked_counts, cut_profiles
from esagg.technological._site_map import ALIKE, SiteMap, competing


@dispatched_on("system")
def cluster_sites(system: System, n_types: int) -> SiteMap:
    """Group the sites of each region and technology into at most `n_types` types, by their availability.

    Sites are the generators with a series. Those that compete for `land` stay apart, since no merged limit is exact.
    In a `pypsa.Network`, they are grouped within each bus and carrier.
    """
    return site_maps(system, [check_count("n_types", n_types, 1)])[n_types]


def site_maps(system: System, n_types: Iterable[int]) -> dict[int, SiteMap]:
    """`cluster_sites` for several numbers of types, at the cost of one."""
    counts, availability, generators = checked_counts(n_types), system.availability, system.generators
    sites = generators.loc[availability.indexes["generator"]]
    on_shared_land = competing(generators)[sites.index].to_numpy()
    groups = {count: np.arange(len(sites)) for count in counts}
    step_factors = xr.DataArray(np.sqrt(system.timeline.weights), dims="time")
    if system.probabilities is not None:
        step_factors = step_factors * xr.DataArray(np.sqrt(system.probabilities.to_numpy()), dims="scenario")
    kept_apart = False
    for members in sites.groupby(ALIKE).indices.values():
        kept_apart |= len(members) > min(counts) and on_shared_land[members].any()
        free = members[~on_shared_land[members]]
        free = free[np.argsort(sites.index[free])]  # Ties then fall by name, and not by the order of columns.
        if len(free) > min(counts):
            profiles = (availability.isel(generator=free) * step_factors).to_numpy().reshape(-1, len(free)).T
            for count, labels in cut_profiles(profiles, counts).items():
                groups[count][free] = free[labels]
    if kept_apart:
        warn("Sites that compete for land stay apart, so some regions keep more than n_types types.", stacklevel=4)
    return {count: SiteMap(tuple(sites.index), tuple(by_first_appearance(each))) for count, each in groups.items()}
