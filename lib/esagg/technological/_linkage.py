"""Average linkage on the Euclidean distance between profiles."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import linkage

from esagg._labels import cut_tree
from esagg.errors import InputError, _check_count

MOST_SITES = 40_000  # Their distances take 6.4 GB, and scipy's linkage copies them.
_BAND = 512  # sites whose distances come from one matrix product


def group_profiles(profiles: ArrayLike, n_types: int) -> np.ndarray:
    """The type of each site, from site by hour. With no more sites than types, each is its own.

    >>> group_profiles([[0.1, 0.2], [0.9, 0.8], [0.2, 0.2]], n_types=2).tolist()
    [0, 1, 0]
    """
    values = np.asarray(profiles)
    n_types = _check_count("n_types", n_types, 1)
    if values.ndim != 2:
        raise InputError(f"profiles must be an array of site by hour, but its shape is {values.shape}.")
    if len(values) > max(n_types, MOST_SITES):
        raise InputError(
            f"{len(values):,} sites are too many to group at once: their distances would take "
            f"{8 * len(values) ** 2 / 1e9:,.0f} GB. The limit is {MOST_SITES:,}. Group them in smaller regions first."
        )
    if not np.isfinite(values).all():
        raise InputError("profiles holds missing or infinite values. Fill the gaps first.")
    if len(values) <= n_types:
        return np.arange(len(values))
    return cut_tree(linkage(_distances(values), "average"), n_types)


def _distances(values: np.ndarray) -> np.ndarray:
    """In scipy's condensed order, by |a - b|² = |a|² + |b|² - 2 a·b. Centring first keeps that accurate."""
    centred = values - values.mean(axis=0, dtype=float)
    n, squares = len(centred), np.einsum("ij,ij->i", centred, centred)
    condensed, at = np.empty(n * (n - 1) // 2), 0
    for first in range(0, n, _BAND):
        band = (
            squares[first : first + _BAND, None]
            + squares[first:]
            - 2 * (centred[first : first + _BAND] @ centred[first:].T)
        )
        for offset, row in enumerate(band):
            later = row[offset + 1 :]
            condensed[at : at + len(later)] = later
            at += len(later)
    return np.sqrt(np.maximum(condensed, 0, out=condensed), out=condensed)
