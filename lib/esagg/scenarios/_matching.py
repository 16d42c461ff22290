"""The correlation that normal scores need, if the values made from them are to correlate as the history's do.

Skewed marginals weaken a correlation. Where each value is a sum of Hermite polynomials of its score, with
coefficients a and b, scores with the correlation ρ give values with the covariance Σ a_k b_k ρ^k (Mehler's formula).
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial, ndtr

from esagg.scenarios._marginals import Marginal

_NODES, _DEGREE = 12, 6


def matching_correlation(marginals: Sequence[Marginal], values: np.ndarray) -> np.ndarray:
    """Series by series, for `values` over (series, year, slot). It is NaN for a pair that never varies together."""
    nodes, weights = hermite_e.hermegauss(_NODES)
    basis = hermite_e.hermevander(nodes, _DEGREE) / np.sqrt(factorial(np.arange(_DEGREE + 1)))
    slots = np.arange(values.shape[2])
    levels = np.broadcast_to(ndtr(nodes)[:, None], (_NODES, len(slots)))
    terms = np.stack([basis.T * weights / weights.sum() @ each.quantiles(levels, slots) for each in marginals], axis=1)
    anomalies = (values - terms[0][:, None]).reshape(len(values), -1)
    anomalies = anomalies[:, ~np.isnan(anomalies).any(axis=0)]
    wanted, covariances = anomalies @ anomalies.T, terms[1:] @ terms[1:].transpose(0, 2, 1)
    variances = covariances.sum(axis=0).diagonal()
    varies = (variances > 1e-18 * (terms[0] ** 2).sum(axis=1)) & (wanted.diagonal() > 0)
    scale = np.sqrt(variances / np.where(varies, wanted.diagonal(), np.inf))
    wanted = wanted * np.outer(scale, scale)

    low, high = np.full(wanted.shape, -1.0), np.ones(wanted.shape)
    for _ in range(40):
        middle = (low + high) / 2
        short = sum(each * middle**power for power, each in enumerate(covariances, start=1)) < wanted
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    overlap = covariances[0] > 0.05 * np.sqrt(np.outer(variances, variances))
    return np.where(overlap & np.outer(varies, varies), low, np.nan)
