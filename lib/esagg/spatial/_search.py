"""The state of a search for the best partition. A partition is the centre of each region."""

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
from scipy.sparse import csr_array

from esagg.spatial._local import total_cost

_EXACT = 1e-9


@dataclass
class Search:
    """The problem, the best connected answer so far, and the bound below it."""

    cost: np.ndarray
    graph: csr_array
    n_groups: int
    wanted_gap: float
    deadline: float
    best: np.ndarray = field(default_factory=lambda: np.empty(0))
    upper: float = np.inf
    lower: float = 0.0

    def offer(self, centre_of: np.ndarray) -> None:
        total = total_cost(centre_of, self.cost)
        if total < self.upper:
            self.best, self.upper = centre_of, total

    @property
    def gap(self) -> float:
        width = self.upper - max(self.lower, 0)
        return 0.0 if width <= 1e-7 * self.upper + _EXACT else width / self.upper

    @property
    def cutoff(self) -> float:
        """Answers that cost this much or more are not worth finding."""
        return self.upper - max(self.wanted_gap * (1 - 1e-9) * self.upper, 9e-8 * self.upper + _EXACT / 2)

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        return self.graph.indptr, self.graph.indices

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)

    @property
    def finished(self) -> bool:
        return self.gap <= self.wanted_gap or self.seconds_left == 0
