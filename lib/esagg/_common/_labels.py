"""Group labels in the one form that every map uses: 0 to n-1, by first appearance."""

from zlib import crc32

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def by_first_appearance(groups: ArrayLike) -> np.ndarray:
    return pd.factorize(np.asarray(groups))[0].astype(np.int64)


def column_order(values: np.ndarray) -> list[int]:
    """An order that follows from the columns' content. Sums in it round alike, however the columns were given."""
    return sorted(range(values.shape[1]), key=lambda column: crc32(values[:, column].tobytes()))


def cut_tree(merges: np.ndarray, n_groups: int) -> np.ndarray:
    """Cut a scipy linkage into exactly `n_groups`, which `fcluster` misses when heights tie."""
    n_leaves = len(merges) + 1
    n_merges = n_leaves - n_groups
    children = merges[:n_merges, :2].astype(np.int64).ravel()
    parents = np.repeat(np.arange(n_leaves, n_leaves + n_merges), 2)
    tree = coo_array((np.ones(len(parents)), (children, parents)), shape=(n_leaves + n_merges,) * 2)
    return by_first_appearance(connected_components(tree, directed=False)[1][:n_leaves])
