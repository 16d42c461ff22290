"""One series' distribution in each slot of the year, fitted to a pool: the same hour on the days around it.

Weibull and Beta describe the values above 0, and `zero` is the probability of exactly 0.
Every family keeps the mean of its pool, the Weibull through its `stretch`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from esagg.scenarios._calendar import DAYS

_NIGHT_DAYS = 7  # Zeros at one hour on so many days in a row, in every year, are no weather.
_NO_SPREAD = 1e-6  # relative. A pool this narrow is one value.


def pooled(statistic: Callable[[np.ndarray], np.ndarray], values: np.ndarray, window: int) -> np.ndarray:
    """A statistic of each slot's pool, slot first. It is given one hour of the day at a time, as day by pool."""
    by_day = values.reshape(len(values), DAYS, -1)
    wrapped = np.pad(by_day, ((0, 0), (window // 2, window // 2), (0, 0)), mode="wrap")
    hours = sliding_window_view(wrapped, window, axis=1).transpose(2, 1, 0, 3)
    results = np.stack([statistic(pools.reshape(DAYS, -1)) for pools in hours], axis=1)
    return results.reshape(-1, *results.shape[2:])


def pool_sizes(values: np.ndarray, window: int) -> np.ndarray:
    return pooled(lambda pools: pools.sum(axis=1), (~np.isnan(values)).sum(axis=0, keepdims=True), window)


def seasonal_spread(values: np.ndarray, window: int) -> np.ndarray:
    """For each slot, the standard deviation within an hour of the day, in the weeks around its day."""
    centred = values - np.nanmean(values)
    count, total, squares = (
        pooled(lambda pools: pools.sum(axis=1), np.nansum(each, axis=0, keepdims=True), max(window, 31))
        for each in (~np.isnan(centred), centred, centred**2)
    )
    variance = (squares - total**2 / count).clip(0) / count
    return np.repeat(np.sqrt(variance.reshape(DAYS, -1).mean(axis=1)), len(variance) // DAYS)


def night(values: np.ndarray) -> np.ndarray:
    """Slots that stay 0, although their pool may reach into days on which the sun is up by then."""

    def in_week(marked: np.ndarray) -> np.ndarray:
        return pooled(lambda days: days.sum(axis=1), marked, _NIGHT_DAYS) > 0

    lit = (np.abs(values) > 0).any(axis=0, keepdims=True)
    seen = ~np.isnan(values).all(axis=0, keepdims=True)
    dark_week = ~in_week(lit) & in_week(seen)
    dark = in_week(dark_week[None])
    twilight = (seen & ~lit)[0] & (np.roll(dark, 1) | np.roll(dark, -1))
    return dark | twilight


def _with_zeros(
    estimate: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]], values: np.ndarray, window: int
) -> list[np.ndarray]:
    """`zero`, and what `estimate` makes of the values above 0 and their weights."""

    def parameters(pools: np.ndarray) -> np.ndarray:
        above = pools > 0
        count = above.sum(axis=1)
        above[count == 0] = True
        weights = above / above.sum(axis=1, keepdims=True)
        zero = 1 - count / (~np.isnan(pools)).sum(axis=1)
        return np.column_stack([zero, *estimate(np.where(pools > 0, pools, 1.0), weights)])

    zero, *others = np.ascontiguousarray(pooled(parameters, values, window).T)
    return [np.where(night(values), 1.0, zero), *others]


def _beyond_zero(probabilities: np.ndarray, zero: np.ndarray) -> np.ndarray:
    """The probability among the values above 0."""
    return np.maximum(probabilities - zero, 0) / np.where(zero < 1, 1 - zero, 1.0)


def _among_all(cdf: np.ndarray, values: np.ndarray, zero: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Zeros take the middle of their share. NaN marks what says nothing of the weather, such as dusk."""
    silent = np.isnan(values) | (fixed & (zero == 0)) | (zero == 1) | ((values == 0) & (zero > 0.5))
    return np.where(silent, np.nan, np.where(values > 0, zero + (1 - zero) * np.where(fixed, 0.5, cdf), zero / 2))


@dataclass(frozen=True)
class Weibull:
    """A value is min(1, stretch x W), where W has the `shape` and `scale` of greatest likelihood."""

    zero: np.ndarray
    shape: np.ndarray
    scale: np.ndarray
    stretch: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, window: int, keep_means: bool) -> Self:
        def estimate(pools: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
            shape, scale = _likeliest_weibull(pools, weights)
            mean = (weights * pools).sum(axis=1)
            return shape, scale, _stretch(shape, scale, mean) if keep_means else np.ones(len(pools))

        return cls(*_with_zeros(estimate, values, window))

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            cdf = -np.expm1(-((values / self.scale) ** self.shape))
        return _among_all(cdf, values, self.zero, np.isinf(self.shape))

    def quantiles(self, probabilities: np.ndarray, slots: np.ndarray) -> np.ndarray:
        share = _beyond_zero(probabilities, self.zero[slots])
        values = (self.stretch * self.scale)[slots] * (-np.log1p(-share)) ** (1 / self.shape[slots])
        return np.where(share > 0, np.minimum(values, 1), 0.0)


def _likeliest_weibull(pools: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paper's equation 2 by Newton's method, for all pools at once, and then its equation 3."""
    top = np.where(weights > 0, pools, 0).max(axis=1)
    logs = np.where(weights > 0, np.log(pools / top[:, None]), 0)  # At most 0, so that no power overflows.
    mean_log = (weights * logs).sum(axis=1)
    varies = mean_log < -_NO_SPREAD
    shape, scale = np.full(len(pools), np.inf), top.copy()
    logs, weights, mean_log = logs[varies], weights[varies], mean_log[varies]
    # This start lies below the root, from where the steps rise to it.
    guess = -1 / mean_log
    for _ in range(100):
        powers = weights * np.exp(guess[:, None] * logs)
        total = powers.sum(axis=1)
        first = np.einsum("ij,ij->i", powers, logs) / total
        second = np.einsum("ij,ij,ij->i", powers, logs, logs) / total
        step = (first - 1 / guess - mean_log) / (second - first**2 + 1 / guess**2)
        if (np.abs(step) <= 1e-9 * guess).all():
            break
        guess = np.maximum(guess - step, guess / 2)
    shape[varies], scale[varies] = guess, top[varies] * total ** (1 / guess)
    return shape, scale


def _stretch(shape: np.ndarray, scale: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The factor that gives the distribution this mean after the cut at 1."""
    varies, stretch = np.isfinite(shape), np.ones(len(shape))
    shape, scale, mean = shape[varies], scale[varies], mean[varies]
    unit_mean = special.gamma(np.minimum(1 + 1 / shape, 100))
    # The mean after the cut is concave in the scale, so Newton's steps rise from the scale without a cut.
    size = mean / unit_mean
    for _ in range(50):
        with np.errstate(over="ignore"):
            cut = size**-shape
        slope = unit_mean * special.gammainc(1 + 1 / shape, cut)
        missing = mean - size * slope - np.exp(-cut)
        if (missing <= 1e-9 * mean).all():
            break
        size = size + missing / slope
    stretch[varies] = size / scale
    return stretch


@dataclass(frozen=True)
class Beta:
    """By moments (the paper's equation 4): α is `mean` x `concentration`, and β the rest of `concentration`."""

    zero: np.ndarray
    mean: np.ndarray
    concentration: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, window: int, keep_means: bool) -> Self:
        def estimate(pools: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
            mean = (weights * pools).sum(axis=1)
            variance = (weights * (pools - mean[:, None]) ** 2).sum(axis=1)
            varies = variance > (_NO_SPREAD * mean) ** 2
            concentration = np.maximum(mean * (1 - mean) / np.where(varies, variance, 1) - 1, 1e-3)
            top = np.where(weights > 0, pools, 0).max(axis=1)
            return np.where(varies, mean, top), np.where(varies, concentration, np.inf)

        return cls(*_with_zeros(estimate, values, window))

    @property
    def alpha(self) -> np.ndarray:
        return self.mean * self.concentration

    @property
    def beta(self) -> np.ndarray:
        return np.where(self.mean < 1, 1 - self.mean, 1) * self.concentration

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        fixed = np.isinf(self.concentration)
        cdf = special.betainc(np.where(fixed, 1, self.alpha), np.where(fixed, 1, self.beta), values)
        return _among_all(cdf, values, self.zero, fixed)

    def quantiles(self, probabilities: np.ndarray, slots: np.ndarray) -> np.ndarray:
        share = _beyond_zero(probabilities, self.zero[slots])
        values = np.where(share > 0, self.mean[slots], 0.0)
        varies = (self.zero[slots] < 1) & np.isfinite(self.concentration[slots])
        values[:, varies] = special.betaincinv(self.alpha[slots][varies], self.beta[slots][varies], share[:, varies])
        return values


@dataclass(frozen=True)
class Empirical:
    """The pool's own values, with straight lines between them. Nothing lies outside their range."""

    values: np.ndarray
    window: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, window: int, keep_means: bool) -> Self:
        return cls(values.copy(), np.array(window))

    def _sorted_pools(self) -> tuple[np.ndarray, np.ndarray]:
        """Slot by rank, and each pool's size. They are made anew, since they take `window` times the memory."""
        pools = pooled(lambda pools: np.sort(pools, axis=1), self.values, int(self.window))
        pools[night(self.values)] = 0.0
        return pools, (~np.isnan(pools)).sum(axis=1)

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        pools, sizes = self._sorted_pools()
        below = np.array([(pools < year[:, None]).sum(axis=1) for year in values])
        equal = np.array([(pools == year[:, None]).sum(axis=1) for year in values])
        silent = np.isnan(values) | (equal == sizes) | ((values == 0) & (equal > sizes / 2))
        return np.where(silent, np.nan, (below + equal / 2) / sizes)

    def quantiles(self, probabilities: np.ndarray, slots: np.ndarray) -> np.ndarray:
        pools, sizes = self._sorted_pools()
        last = sizes[slots] - 1
        rank = np.clip(probabilities * sizes[slots] - 0.5, 0, last)
        lower = rank.astype(int)
        low, high = pools[slots, lower], pools[slots, np.minimum(lower + 1, last)]
        return low + (rank - lower) * (high - low)


Marginal = Weibull | Beta | Empirical
FAMILIES: dict[str, type[Marginal]] = {"weibull": Weibull, "beta": Beta, "empirical": Empirical}
