"""Ward, then k-means, on the components of several scenarios (sections 3.4 and 4.4)."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.cluster.hierarchy import ward

from esagg._common import (
    by_first_appearance,
    check_choice,
    check_count,
    checked_number,
    column_order,
    cut_tree,
    listing,
)
from esagg.errors import InputError
from esagg.system import System
from esagg.technological import ALIKE, MOST_SITES, SiteMap


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """Groups of investment choices.

    Attributes:
        labels: The cluster of each choice, numbered by first appearance.
        within: The sum of squared distances to the clusters' means.
        ward_within: The same before k-means, for each number of clusters.
        tree: Ward's merges, as scipy's linkage matrix.
    """

    labels: pd.Series
    within: float
    ward_within: pd.Series
    tree: np.ndarray

    def __repr__(self) -> str:
        return f"Clusters({len(self.labels)} choices to {self.labels.nunique()})"


def attributes(scenarios: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Choice by (scenario, component), from each scenario's `components`. `grid` only counts where prices are nodal.

    A choice is named `<site> <technology>`, or as its generator is.
    """
    if not scenarios:
        raise InputError("attributes needs the components of at least one scenario.")
    tables, technologies = {}, dict[str, str]()
    for name, parts in scenarios.items():
        table = parts.to_dataframe(["generator"] if "generator" in parts.dims else ["site", "technology"]).reset_index()
        names = table.get("generator", table["site"].astype(str) + " " + table["technology"].astype(str))
        tables[name] = table[list(parts)].set_axis(pd.Index(names, name="choice"))
        technologies |= dict(zip(names, table["technology"].astype(str), strict=True))
    tables = {name: table if table["grid"].any() else table.drop(columns="grid") for name, table in tables.items()}
    joined = pd.concat(tables, axis=1, names=["scenario", "component"])
    if joined.isna().any(axis=None):
        raise InputError(f"Not every scenario has the choice {listing(joined.index[joined.isna().any(axis=1)])}.")
    joined.attrs["technologies"] = json.dumps(technologies)  # As text, which pandas need not copy at each step.
    return joined


def cluster_choices(
    attributes: pd.DataFrame,
    n_clusters: int | None = None,
    *,
    tolerance: float = 0.01,
    within: str | pd.Series | None = None,
) -> Clusters:
    """k-means on unscaled attributes, from the means of Ward's clusters.

    Args:
        n_clusters: By default the bend in Ward's sum of squares: the fewest clusters at which one more would take
            less than `tolerance` of the total away.
        within: "technology", or a label for each choice. No cluster then mixes two of those.
    """
    from sklearn.cluster import KMeans

    values = attributes.to_numpy(float)
    if not 2 <= len(values) <= MOST_SITES or not np.isfinite(values).all():
        raise InputError(
            f"attributes needs 2 to {MOST_SITES:,} choices, and no missing values. It has {len(values):,}."
        )
    values = np.ascontiguousarray(values[:, column_order(values)])
    kinds = _kinds(attributes, within)
    n_kinds, apart = kinds.max() + 1, values
    if n_kinds > 1:  # Further coordinates set the kinds so far apart that they merge last.
        apart = np.column_stack(
            [values, 10 * (np.sqrt(values.var(axis=0).sum() * len(values)) or 1) * np.eye(n_kinds)[kinds]]
        )
    tree = ward(apart)
    added = tree[::-1, 2][n_kinds - 1 :] ** 2 / 2  # by the merge into n_kinds, n_kinds + 1, ... clusters
    sizes = pd.RangeIndex(n_kinds, len(values) + 1, name="clusters")
    ward_within = pd.Series(np.append(added[::-1].cumsum()[::-1], 0), sizes)
    if n_clusters is None:
        n_clusters = n_kinds + int((added > checked_number("tolerance", tolerance, 0, 1) * added.sum()).sum())
    n_clusters = check_count("n_clusters", n_clusters, n_kinds, len(values), of="choices")
    labels = cut_tree(tree, n_clusters)
    if ward_within[n_clusters] > 0:
        seeds = pd.DataFrame(apart).groupby(labels).mean().to_numpy()
        labels = by_first_appearance(KMeans(n_clusters, init=seeds, n_init=1, tol=0).fit_predict(apart))
    squares = float(((values - pd.DataFrame(values).groupby(labels).transform("mean").to_numpy()) ** 2).sum())
    return Clusters(pd.Series(labels, attributes.index, name="cluster"), squares, ward_within, tree)


def _kinds(attributes: pd.DataFrame, within: str | pd.Series | None) -> np.ndarray:
    if within is None:
        return np.zeros(len(attributes), int)
    if isinstance(within, str):
        check_choice("within", within, ["technology"])
        within = pd.Series(json.loads(attributes.attrs.get("technologies", "{}")), dtype=object)
    kinds = by_first_appearance(pd.Series(within).reindex(attributes.index))
    if (kinds < 0).any():
        raise InputError(f"within has no label for {listing(attributes.index[kinds < 0])}. Give a Series by choice.")
    return kinds


def site_map(system: System, labels: pd.Series, profit: pd.Series, *, within: str = "equal") -> SiteMap:
    """Clusters of generators as a map. Each `land` counts once, in the most profitable cluster that holds it.

    A cluster becomes one type for each region and technology in it.

    Args:
        labels, profit: By generator name. A cluster's profit is the mean of its members'.
        within: Several of a land's generators in that cluster get "equal" shares, or the "best" gets all.
    """
    check_choice("within", within, ("equal", "best"))
    generators, own = system.generators, profit.reindex(labels.index)
    for names, problem in (
        (labels.index.difference(generators.index), "is no generator"),
        (labels.index[own.isna()], "has no profit"),
    ):
        if len(names):
            raise InputError(f"The choice {listing(names)} {problem}.")
    land = generators["land"][labels.index]
    rank = labels.map(own.groupby(labels).mean().rank(method="first"))
    holds = rank == rank.groupby(land).transform("max")
    if within == "best":
        holds = own.where(holds).groupby(land).rank(method="first", ascending=False) == 1
    shares = (holds / holds.groupby(land).transform("sum")).where(land != "", 1.0)
    types = generators.loc[labels.index].groupby([labels, *ALIKE], sort=False, dropna=False).ngroup()
    return SiteMap.from_labels(types.where(labels.notna()), land_shares=shares)
