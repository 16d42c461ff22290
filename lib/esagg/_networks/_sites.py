"""The sites of a network, its generators with a series of `p_max_pu`, grouped and merged into types."""

from typing import Any

import numpy as np
import pandas as pd

from esagg._common import check_count, listing, version_of
from esagg._networks._merging import merge_assets, note_members
from esagg._networks._network import PypsaNetwork, static, unsolved_copy
from esagg._networks._places import over_time, step_weights, with_series
from esagg.errors import InputError
from esagg.technological import SiteMap, cluster_sites, group_profiles


@version_of(cluster_sites, PypsaNetwork)
def _cluster(system: Any, n_types: int) -> SiteMap:
    n_types = check_count("n_types", n_types, 1)
    sites = static(system, "Generator").loc[with_series(system, "Generator", "p_max_pu")].sort_index()
    labels, factors = np.arange(len(sites)), np.sqrt(step_weights(system))
    for members in sites.groupby(["bus", "carrier"]).indices.values():
        profiles = over_time(system, "Generator", "p_max_pu", sites.index[members]).to_numpy().T
        labels[members] = members[group_profiles(profiles * factors, n_types)]
    return SiteMap.from_labels(pd.Series(labels, sites.index))


@version_of(SiteMap.apply, PypsaNetwork)
def _apply(map: SiteMap, network: Any, /) -> Any:
    if map.land_shares is not None:
        raise InputError("The map divides land, which a network does not have. Make one without land_shares.")
    generators, labels = static(network, "Generator"), map.labels.sort_index()
    missing = labels.index.difference(generators.index)
    labels = labels.drop(missing)
    # The translation makes sites of inflow and of negative loads.
    if unknown := [name for name in missing if not name.rstrip("'").endswith((" inflow", " feed-in"))]:
        raise InputError(f"The map groups {listing(unknown)}, which is no generator of this network.")
    sites = generators.loc[labels.index, ["bus", "carrier"]].astype(str)
    if (mixed := sites.groupby(labels).transform("nunique").max(axis=1) > 1).any():
        raise InputError(
            f"The map merges {listing(labels.index[mixed])}, which differ in bus or carrier. "
            "If it was made after merging regions, apply that map first."
        )
    stems = (sites["bus"] + " " + sites["carrier"]).str.strip()
    numbers = labels.groupby(stems).transform(lambda types: pd.factorize(types)[0] + 1)
    small = unsolved_copy(network)
    members = merge_assets(small, "Generator", stems + " type " + numbers.astype(str), 1.0, {})
    note_members(small, map, {"Generator": members})
    return small
