"""Branch on which regions are centres. Once they are settled, the solver takes what is left of the Hess model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np

from esagg.spatial._anneal import annealed
from esagg.spatial._lagrange import Relaxation, climb, rule_out
from esagg.spatial._local import improved, searched
from esagg.spatial._search import Search

_STEPS = 40  # of the volume algorithm in a round
_WORTH_A_ROUND = 0.15  # share of a node's gap that a round must close, or the node is split
_MUCH, _LITTLE = 1000, 100  # moves of annealing a region


@dataclass(order=True)
class _Node:
    """Arrays are over the `centres` that are still possible, of which those that are `forced` must open."""

    bound: float
    centres: np.ndarray = field(compare=False)
    forced: np.ndarray = field(compare=False)
    possible: np.ndarray = field(compare=False)  # centre by region
    shares: np.ndarray = field(compare=False)  # the same, in the relaxation
    prices: np.ndarray = field(compare=False)
    stride: float = field(compare=False)

    def narrowed(self, possible: np.ndarray, forced: np.ndarray) -> "_Node":
        """No forced centre joins another, and the forced come first."""
        possible = possible.copy()
        possible[:, self.centres[forced]] &= np.equal.outer(self.centres, self.centres[forced])
        alive = possible[np.arange(len(possible)), self.centres]
        order = np.concatenate([np.flatnonzero(forced & alive), np.flatnonzero(~forced & alive)])
        bound = self.bound if alive[forced].all() and possible[order].any(axis=0).all() else np.inf
        shares = (self.shares * possible)[order].astype(np.float16)
        return _Node(
            bound, self.centres[order], forced[order], possible[order], shares, self.prices.copy(), self.stride
        )

    @property
    def openness(self) -> np.ndarray:
        return self.shares[np.arange(len(self.centres)), self.centres] + self.forced


def branch_and_bound(
    search: Search, on_solver: Callable[[Search, np.ndarray], float], rng: np.random.Generator
) -> None:
    """Best first, until the search is finished. The first bound is found whatever the deadline."""
    n, own = len(search.cost), search.cost[np.arange(len(search.cost)), search.best]
    if search.gap == 0:
        return
    _explore(search, search.best, rng, _MUCH)
    shares = np.equal.outer(np.arange(n), search.best).astype(float)
    root = _Node(
        0.0, np.arange(n), np.zeros(n, bool), np.isfinite(search.cost.T), shares, own + own.mean() / 4, own.mean()
    )
    pending, dismissed, first = [root], np.inf, True  # No answer outside the pending nodes costs less than `dismissed`.
    while first or (pending and not search.finished):
        node, floor = _tightened(search, heappop(pending), rng, first)
        dismissed, first = min(dismissed, floor), False
        if node.bound >= search.cutoff or not search.seconds_left:
            dismissed = min(dismissed, node.bound)
        elif node.forced.sum() == search.n_groups:
            possible = np.zeros((n, n), bool)
            possible[:, node.centres[node.forced]] = node.possible[node.forced].T
            dismissed = min(dismissed, max(node.bound, on_solver(search, possible)))
        else:
            chosen = np.arange(len(node.centres)) == np.where(node.forced, np.inf, np.abs(node.openness - 0.5)).argmin()
            for child in (
                node.narrowed(node.possible, node.forced | chosen),
                node.narrowed(node.possible & ~chosen[:, None], node.forced),
            ):
                child.stride = max(child.stride, search.upper - node.bound)
                heappush(pending, child)
        search.lower = min(dismissed, search.upper, pending[0].bound if pending else np.inf)


def _tightened(search: Search, node: _Node, rng: np.random.Generator, first: bool) -> tuple[_Node, float]:
    """The node with its bound raised for as long as that pays, and a bound on what was ruled out of it."""
    floor, slow, patience = np.inf, 0, 4 if first else 1
    while node.bound < search.cutoff and slow < patience:
        if not node.forced.sum() <= search.n_groups <= len(node.centres):
            node.bound = np.inf
            break
        cost = np.where(node.possible, search.cost.T[node.centres], np.inf)
        problem = Relaxation(cost, node.centres, int(node.forced.sum()), search.n_groups, *search.edges)
        node.shares, before = node.shares.astype(float), node.bound
        climbed, node.stride = climb(problem, node.prices, node.shares, node.stride, search.cutoff, _STEPS)
        node.bound = max(node.bound, climbed)
        start = improved(node.centres[np.argsort(-node.openness)[: search.n_groups]], search.cost, *search.edges)
        if start.min() >= 0 and node.bound < search.cutoff:
            _explore(search, start, rng, _MUCH if first else _LITTLE)
        if node.bound < search.cutoff:
            bound, possible, forced = rule_out(problem, node.prices, search.cutoff)
            node.bound = max(node.bound, bound)
            if node.bound < search.cutoff:
                node, floor = node.narrowed(possible, forced), search.cutoff
        slow = slow + 1 if node.bound - before < _WORTH_A_ROUND * (search.cutoff - node.bound) / patience else 0
        if not search.seconds_left:
            break
    return node, floor


def _explore(search: Search, start: np.ndarray, rng: np.random.Generator, effort: int) -> None:
    """Look for a better answer near `start`, with `effort` moves of annealing a region."""
    cost, edges, n = search.cost, search.edges, len(search.cost)
    region, other = np.repeat(np.arange(n), np.diff(edges[0])), edges[1]
    changes = np.abs(cost[region, start[other]] - cost[region, start[region]])[start[other] != start[region]]
    heat = (np.median(changes) if len(changes) else 0.0) * rng.uniform(0.1, 1)
    before = search.upper
    start = searched(start, cost, *edges, n * effort // 500, rng)
    search.offer(annealed(start, cost, *edges, heat, n * effort, rng))
    if effort == _MUCH or search.upper < before:
        search.offer(searched(search.best, cost, *edges, 2 * n, rng))
        search.offer(annealed(search.best, cost, *edges, heat / 2, n * _MUCH, rng))
