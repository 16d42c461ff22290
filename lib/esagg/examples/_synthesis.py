"""Hourly weather at sites, synthesised from real series for whole areas, the anchors.

A Gaussian field, correlated in space and time, is conditioned on the anchors: it interpolates them (kriging), and adds
noise where they leave room. Each anchor is a weighted mean of sites, and the sites keep that mean.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

_SPEEDS = np.linspace(0, 40, 4001)  # m/s
_GUSTINESS = 0.15  # spread of the wind speed within an hour and a wind farm


@dataclass(frozen=True)
class Field:
    """Correlation falls as exp(-distance / `range_km`), and by the factor `persistence` in an hour."""

    range_km: float
    persistence: float

    @classmethod
    def fit(cls, anchors: np.ndarray, km: np.ndarray) -> Self:
        """From hour by anchor, and the anchors' coordinates."""
        correlation, distance = np.corrcoef(anchors.T), cdist(km, km)
        misfit = minimize_scalar(lambda reach: ((np.exp(-distance / reach) - correlation) ** 2).sum(), bounds=(10, 5e3))
        precision = np.linalg.inv(correlation)
        unexplained = (anchors - anchors.mean(axis=0)) / anchors.std(axis=0) @ precision  # by the other anchors
        persistence = (unexplained[1:] * unexplained[:-1]).sum() / (unexplained**2).sum()
        return cls(round(float(misfit.x)), round(float(persistence), 3))

    def sample(self, anchors: np.ndarray, weights: np.ndarray, km: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Hour by site, such that `sites @ weights` gives `anchors`. Each column of `weights` adds up to 1."""
        covariance = np.exp(-cdist(km, km) / self.range_km) + 1e-6 * np.eye(len(km))
        with_anchors = covariance @ weights
        kriging = np.linalg.solve(weights.T @ with_anchors, with_anchors.T)
        spread = np.sqrt((anchors.var(axis=0) / np.diag(weights.T @ with_anchors)).mean())
        root = np.linalg.cholesky(covariance).T
        root = spread * (root - root @ weights @ kriging)
        shocks = rng.standard_normal((len(anchors), len(km)), np.float32)
        shocks[1:] *= np.sqrt(1 - self.persistence**2)
        noise = lfilter(np.ones(1, np.float32), np.array([1, -self.persistence], np.float32), shocks, axis=0)
        return noise @ root.astype(np.float32) + (anchors @ kriging).astype(np.float32)


class PowerCurve:
    """Output a MW by the hour's mean wind speed at the hub, smoothed for a wind farm."""

    def __init__(self, speeds: np.ndarray, output: np.ndarray) -> None:
        nodes, weights = np.polynomial.hermite_e.hermegauss(31)
        gusts = _SPEEDS[:, None] * (1 + _GUSTINESS * nodes)
        self._table = np.interp(gusts, speeds, output, left=0, right=0) @ (weights / weights.sum())

    def __call__(self, speeds: np.ndarray) -> np.ndarray:
        return self._table[(speeds / _SPEEDS[1] + 0.5).astype(np.int32).clip(0, len(_SPEEDS) - 1)]

    def speeds_behind(self, output: np.ndarray) -> np.ndarray:
        rising = slice(int((self._table > 1e-4).argmax()), int(self._table.argmax()))
        return np.interp(output, self._table[rising], _SPEEDS[rising])


def wind_anomalies(output: np.ndarray, curve: PowerCurve) -> np.ndarray:
    """Hour by anchor: the wind speed behind an output, as a share above its mean."""
    speeds = curve.speeds_behind(output)
    return speeds / speeds.mean(axis=0) - 1


def speed_that_yields(mean_output: float, relative: np.ndarray, curves: list[PowerCurve], shares: np.ndarray) -> float:
    """The factor on relative speeds (curve by hour by site) at which a fleet (curve by site) yields `mean_output`."""
    # A histogram stands in for the hours, so that the search costs one pass over them.
    centres = np.linspace(0, relative.max(), 2001)
    steps = (relative.clip(0) / centres[1] + 0.5).astype(np.int32)
    counts = [
        np.bincount(step.ravel(), np.tile(share, len(step)), len(centres)) / len(step)
        for step, share in zip(steps, shares, strict=True)
    ]

    def excess(factor: float) -> float:
        return sum(curve(factor * centres) @ count for curve, count in zip(curves, counts, strict=True)) - mean_output

    return brentq(excess, 1, 11, xtol=1e-4)


def clear_sky(pv: np.ndarray) -> np.ndarray:
    """For each hour, the most that any anchor gives at that time of day within ten days, and 0 where none gives any."""
    by_day = pv.max(axis=1).reshape(-1, 24)
    highest = np.max([np.roll(by_day, shift, axis=0) for shift in range(-10, 11)], axis=0)
    return np.where(by_day > 0, highest, 0).ravel()
