"""Gaussian copulas: how normal scores depend on one another, over time and between series.

Each is fitted to scores over (series, year, slot), and draws standard normal scores over (sample, step, series).
A sample depends on its own generator alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import linalg

_RIDGE = 1e-7  # lets two series be copies of each other


@dataclass(frozen=True)
class Independent:
    """The baseline: every step and series on its own."""

    def draw(self, generators: Sequence[Generator], slots: np.ndarray, n_series: int) -> np.ndarray:
        return np.array([each.standard_normal((len(slots), n_series)) for each in generators])


@dataclass(frozen=True)
class Blend:
    """The paper's copula, whose correlation matrix is S'S for the centred and scaled scores S, year by everything.

    For standard normal g, g'S has exactly that matrix, which is therefore never formed.
    """

    scores: np.ndarray  # year, slot, series

    @classmethod
    def fit(cls, scores: np.ndarray) -> Self:
        known = ~np.isnan(scores)
        mean = np.nansum(scores, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        centred = np.where(known, scores - mean, 0.0)
        length = np.linalg.norm(centred, axis=1, keepdims=True)
        return cls(np.ascontiguousarray((centred / np.where(length > 1e-9, length, np.inf)).transpose(1, 2, 0)))

    def draw(self, generators: Sequence[Generator], slots: np.ndarray, n_series: int) -> np.ndarray:
        weights = np.array([each.standard_normal(len(self.scores)) for each in generators])
        return np.tensordot(weights, self.scores, axes=1)[:, slots]


@dataclass(frozen=True)
class Autoregression:
    """A vector autoregression by Yule and Walker's equations.

    It is always stable, and has the scores' own correlations at every lag up to its order.
    """

    correlations: np.ndarray  # lag, later series, earlier series

    @classmethod
    def fit(cls, scores: np.ndarray, spread: np.ndarray, order: int) -> Self:
        """Scores count in proportion to `spread`, series by slot: one dependence serves all seasons, so it should
        be that of the season in which a series varies most.

        Only steps at which all series are known count. The others are zeros, which keeps the estimate definite.
        """
        top = spread.max(axis=1, keepdims=True)
        series = (scores * (spread / np.where(top > 0, top, 1))[:, None]).reshape(len(scores), -1)
        known = ~np.isnan(series).any(axis=0)
        centred = np.where(known, series - series[:, known].mean(axis=1, keepdims=True), 0.0)
        length = np.linalg.norm(centred, axis=1, keepdims=True)
        centred /= np.where(length > 1e-6, length, np.inf)
        n_steps = centred.shape[1]
        correlations = np.array([centred[:, lag:] @ centred[:, : n_steps - lag].T for lag in range(order + 1)])
        correlations /= 1 + _RIDGE
        np.fill_diagonal(correlations[0], 1.0)
        return cls(correlations)

    def mixed(self, wanted: np.ndarray) -> Self:
        """The process whose series are mixtures of these, so that they correlate as `wanted` (NaN: as they do).

        A mixture is always a valid process. To keep it near, no direction's variance changes more than fourfold.
        """
        own = self.correlations[0]
        root, inverse = _spectral(own, np.sqrt), _spectral(own, lambda values: values**-0.5)
        change = inverse @ np.where(np.isnan(wanted), own, wanted) @ inverse
        mixture = root @ _spectral(change, lambda values: np.sqrt(values.clip(1 / 4, 4))) @ inverse
        mixture /= np.sqrt((mixture @ own @ mixture.T).diagonal())[:, None]
        return type(self)(mixture @ self.correlations @ mixture.T)

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What turns noise into the first steps, the weights of past steps (oldest first), and the noise of a step."""
        n_lags, n_series, _ = self.correlations.shape
        both_ways = np.concatenate([self.correlations[:0:-1].transpose(0, 2, 1), self.correlations])
        blocks = both_ways[np.subtract.outer(np.arange(n_lags), np.arange(n_lags)) + n_lags - 1]
        root = linalg.cholesky(blocks.transpose(0, 2, 1, 3).reshape(n_lags * n_series, -1), lower=True)
        start, noise = root[:-n_series, :-n_series], root[-n_series:, -n_series:]
        weights = linalg.solve_triangular(start, root[-n_series:, :-n_series].T, lower=True, trans="T")
        return start, weights, noise

    def draw(self, generators: Sequence[Generator], slots: np.ndarray, n_series: int) -> np.ndarray:
        start, weights, noise = self.factors
        scores = Independent().draw(generators, slots, n_series)
        flat, past = scores.reshape(len(scores), -1), len(start)
        flat[:, :past] = flat[:, :past] @ start.T
        for sample in scores:
            sample[past // n_series :] = sample[past // n_series :] @ noise.T
        for at in range(past, flat.shape[1], n_series):
            flat[:, at : at + n_series] += flat[:, at - past : at] @ weights
        return scores


def _spectral(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(values) @ vectors.T


Copula = Autoregression | Blend | Independent
COPULAS: dict[str, type[Copula]] = {"autoregressive": Autoregression, "empirical": Blend, "independent": Independent}
