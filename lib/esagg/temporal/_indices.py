"""How well a reconstructed year keeps the statistics of the original (Reulein et al., section 4.1)."""

import numpy as np
import pandas as pd

from esagg.errors import InputError
from esagg.temporal._represent import normalise


def covered_variance(original: pd.DataFrame, reconstructed: pd.DataFrame) -> pd.Series:
    """Each series' variance after reconstruction, over its own (equation 4). A constant series has 1."""
    _check_alike(original, reconstructed)
    varies = original.max() > original.min()
    return (reconstructed.var() / original.var().where(varies)).fillna(1.0).rename("covered_variance")


def correlation_error(original: pd.DataFrame, reconstructed: pd.DataFrame, *, signed: bool = False) -> float:
    """The mean absolute change in the Pearson correlation matrix of the series that vary.

    With `signed`, it is the paper's equation 5, in which errors of opposite sign cancel.
    """
    _check_alike(original, reconstructed)
    varies = (original.max() > original.min()).to_numpy()
    if not varies.any():
        return 0.0
    before, after = (normalise(frame.to_numpy()[:, varies]) for frame in (original, reconstructed))
    change = (after.T @ after - before.T @ before) / len(original)
    return float(change.mean() if signed else np.abs(change).mean())


def _check_alike(original: pd.DataFrame, reconstructed: pd.DataFrame) -> None:
    if original.shape != reconstructed.shape or not original.columns.equals(reconstructed.columns):
        raise InputError("The original and the reconstructed frame need the same rows and columns.")
