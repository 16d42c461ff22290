"""The map from sites to types. It conserves capacity and available energy."""

from dataclasses import asdict, dataclass
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from esagg._labels import by_first_appearance
from esagg.errors import InputError, _check_count, _listing
from esagg.system import System
from esagg.system._merging import capacity_shares, merged_names, merged_table, spread
from esagg.technological._linkage import group_profiles

_ALIKE = ["region", "technology", "carrier"]


def cluster_sites(system: System, n_types: int) -> "SiteMap":
    """Group the sites of each region and technology into at most `n_types` types, by their availability.

    Sites are the generators with a series. Those that compete for `land` stay apart, since no merged limit is exact.
    """
    n_types = _check_count("n_types", n_types, 1)
    availability, generators = system.availability, system.generators
    sites = generators.loc[availability.indexes["generator"]]
    competing, groups = _competing(generators)[sites.index].to_numpy(), np.arange(len(sites))
    step_factors = xr.DataArray(np.sqrt(system.timeline.weights), dims="time")
    if system.probabilities is not None:
        step_factors = step_factors * xr.DataArray(np.sqrt(system.probabilities.to_numpy()), dims="scenario")
    kept_apart = False
    for members in sites.groupby(_ALIKE).indices.values():
        kept_apart |= len(members) > n_types and competing[members].any()
        free = members[~competing[members]]
        if len(free) > n_types:
            profiles = (availability.isel(generator=free) * step_factors).to_numpy().reshape(-1, len(free)).T
            groups[free] = free[group_profiles(profiles, n_types)]
    if kept_apart:
        warn("Sites that compete for land stay apart, so some regions keep more than n_types types.", stacklevel=2)
    return SiteMap(tuple(sites.index), tuple(by_first_appearance(groups)))


def _competing(generators: pd.DataFrame) -> pd.Series:
    return (generators["land"] != "") & generators["land"].duplicated(keep=False)


@dataclass(frozen=True, repr=False)
class SiteMap:
    """Which `sites` fall in which of the `groups`, the types. Made by `cluster_sites`."""

    sites: tuple[str, ...]
    groups: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", tuple(map(str, self.sites)))
        object.__setattr__(self, "groups", tuple(map(int, self.groups)))
        fits = len(set(self.sites)) == len(self.sites) == len(self.groups)
        if not fits or not np.array_equal(self.groups, by_first_appearance(self.groups)):
            raise InputError("A site map needs one group for each site, numbered by first appearance.")

    @property
    def labels(self) -> pd.Series:
        return pd.Series(self.groups, pd.Index(self.sites, name="site"), name="group", dtype=int)

    def apply(self, system: System, /) -> System:
        """The system with one generator a type. Capacities add up, and profiles and costs are weighted by capacity."""
        generators, availability = system.generators, system.availability
        names, sites = self._new_names(system)[generators.index], availability.indexes["generator"]
        types, type_names = pd.factorize(names[sites])
        shares = capacity_shares(generators, names)[sites].to_numpy()
        mixing = csr_array((shares, (np.arange(len(sites)), types)), (len(sites), len(type_names)))
        *leading, _ = availability.shape
        profiles = (availability.to_numpy().reshape(np.prod(leading), len(sites)) @ mixing).clip(0, 1)
        coords = {**availability.indexes, "generator": type_names.to_numpy(object)}
        return system.replace(
            generators=merged_table(generators, names, {}),
            availability=xr.DataArray(profiles.reshape(*leading, len(type_names)), coords, availability.dims),
            maps=(*system.maps, self),
        )

    def _carry_back(self, capacities: pd.Series, system: System) -> pd.Series:
        """A type is spread in the shares that made its profile, so that it yields what the plan expected."""
        names, table = self._new_names(system), system.components
        return spread(capacities, names, table, capacity_shares(table, names))

    def _new_names(self, system: System) -> pd.Series:
        generators, labels, components = system.generators, self.labels, system.components.index
        missing = labels.index.difference(system.availability.indexes["generator"])
        if len(missing):
            raise InputError(f"The map groups {_listing(missing)}, which is no generator with a series in this system.")
        sites = generators.loc[labels.index]
        mixed = sites[_ALIKE].groupby(labels).transform("nunique").max(axis=1) > 1
        wrong = mixed | (_competing(generators)[labels.index] & labels.duplicated(keep=False))
        if wrong.any():
            raise InputError(
                f"The map merges {_listing(labels.index[wrong])}, which differ in region, technology or carrier, or "
                "compete for land. If it was made after merging regions, apply that map first."
            )
        number = labels.groupby([sites["region"], sites["technology"]]).rank(method="dense").astype(int).astype(str)
        proposed = sites["region"] + " " + sites["technology"] + " type " + number
        return components.to_series().where(~components.isin(labels.index), merged_names(labels, proposed, components))

    def _to_record(self) -> dict[str, Any]:
        return {"kind": "sites", **asdict(self)}

    def __repr__(self) -> str:
        return f"SiteMap({len(self.sites)} sites to {len(set(self.groups))} types)"
