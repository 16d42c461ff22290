"""A quick lower bound, and the assignments that it rules out (Validi, Buchanan and Lykhovyd 2022).

Each region gets a price in place of its duty to join exactly one group. Every centre then takes the regions
whose price is above their distance, and the centres that gain most are opened.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def _centre_costs(cost: np.ndarray, prices: np.ndarray) -> np.ndarray:
    own = np.diagonal(cost) - prices
    return np.minimum(cost - prices[:, None], 0).sum(axis=0) + np.maximum(own, 0)


def relax(cost: np.ndarray, n_groups: int, upper: float) -> tuple[np.ndarray, float, np.ndarray]:
    """The best prices that a subgradient search finds, their bound, and the centres that they open."""
    prices, step, idle = np.full(len(cost), upper / len(cost)), 1.0, 0
    best: tuple[np.ndarray, float, np.ndarray] = prices, -np.inf, np.empty(0)
    for _ in range(800):
        costs = _centre_costs(cost, prices)
        centres = np.argsort(costs)[:n_groups]
        bound = float(prices.sum() + costs[centres].sum())
        idle += 1
        if bound > best[1]:
            best, idle = (prices, bound, centres), 0
        elif idle % 20 == 0:
            step /= 2
        taken = cost[:, centres] < prices[:, None]
        taken[centres, np.arange(n_groups)] = True
        missing = 1 - taken.sum(axis=1)
        if not missing.any() or step < 1e-4:
            break
        prices = prices + step * (upper - bound) / (missing @ missing) * missing
    return best


def still_possible(cost: np.ndarray, graph: csr_array, n_groups: int, prices: np.ndarray, upper: float) -> np.ndarray:
    """Region by centre: whether the assignment can be part of an answer that costs no more than `upper`.

    It forces the centre open, and a whole path from the centre to the region into the group.
    """
    costs = _centre_costs(cost, prices)
    opened = np.sort(costs)[:n_groups]
    room = upper * (1 + 1e-9) + 1e-9 - (prices.sum() + opened.sum()) - np.maximum(costs - opened[-1], 0)
    possible = np.zeros(cost.shape, bool)
    for centre in np.flatnonzero(room >= 0):
        toll = np.maximum(cost[:, centre] - prices, 1e-15)
        roads = csr_array((toll[graph.indices], graph.indices, graph.indptr), graph.shape)
        possible[:, centre] = dijkstra(roads, indices=centre, limit=room[centre]) <= room[centre]
    return possible
