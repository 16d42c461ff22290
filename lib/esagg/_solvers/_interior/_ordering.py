"""The order in which to eliminate the nodes of a symmetric matrix, given by the entries of one triangle."""

import numpy as np
import pymetis
from scipy.sparse import coo_array, csr_array

from esagg._common import compiled


def elimination_order(rows: np.ndarray, columns: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Nested dissection. Minimum degree is quicker to find, but on some models with many stores it takes hours."""
    n = len(last)
    degree = np.bincount(rows, minlength=n) + np.bincount(columns, minlength=n)
    last = last | (degree > max(200, 3 * np.sqrt(n)))  # Yearly limits touch every step too.
    early, is_edge = np.flatnonzero(~last), (rows != columns) & ~last[rows] & ~last[columns]
    if is_edge.any():
        place = np.cumsum(~last) - 1
        ends = place[rows[is_edge]], place[columns[is_edge]]
        graph = csr_array((np.ones(len(ends[0]), bool), ends), shape=(len(early), len(early)))
        graph += graph.T
        lists = (each.astype(pymetis.zero_copy_dtype()) for each in (graph.indptr, graph.indices))
        early = early[np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(*lists))[0])]
    return np.r_[early, np.flatnonzero(last)]


def inverse(order: np.ndarray) -> np.ndarray:
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order))
    return position


def elimination_tree(rows: np.ndarray, columns: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By position in the order: each node's parent, and the number of entries below its pivot in the factor."""
    position = inverse(order)
    low, high = np.minimum(position[rows], position[columns]), np.maximum(position[rows], position[columns])
    earlier = coo_array((np.ones(len(low), bool), (high, low)), shape=(len(order), len(order))).tocsr()
    return _elimination_tree(earlier.indptr, earlier.indices)


@compiled(nogil=True)
def _elimination_tree(start: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = len(start) - 1
    parent, below, seen = np.full(n, -1, np.int32), np.zeros(n, np.int32), np.full(n, -1, np.int32)
    for row in range(n):
        seen[row] = row
        for node in earlier[start[row] : start[row + 1]]:
            while seen[node] != row:
                seen[node] = row
                below[node] += 1
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]
    return parent, below
