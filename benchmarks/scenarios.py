"""The weather generator beside the paper's covariance and SVD, and its growth with series and samples.

The histories are synthesised here. The peer is timed for its two matrix steps alone, without marginals or samples.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

from esagg import scenarios
from harness import measure, report

PEER_LIMIT = 200  # seconds. A peer that is stopped makes each ratio a lower limit.
KINDS = ("weibull", "beta", "empirical")


def normal_scores(n_steps: int, n_series: int) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal((n_steps, n_series + 1))
    return signal.lfilter([0.2], [1, -0.98], 0.8 * noise[:, 1:] + 0.6 * noise[:, :1], axis=0)


def history(n_years: int, families: list[str]) -> tuple[pd.DataFrame, dict[str, str]]:
    time = pd.date_range("1990", str(1990 + n_years), freq="h", inclusive="left")
    daylight = np.sin((time.hour.to_numpy() - 5.5) / 12 * np.pi).clip(0)
    shapes = {
        "weibull": lambda score: special.expit(score - 1.2),
        "beta": lambda score: special.expit(score) * daylight,
        "empirical": lambda score: (5e4 + 3e3 * score + 1e4 * daylight) * np.where(time.dayofweek > 4, 0.8, 1),
    }
    marginals = {f"{family} {at}": family for at, family in enumerate(families)}
    scores = normal_scores(len(time), len(families)).T
    columns = {name: shapes[family](score) for (name, family), score in zip(marginals.items(), scores, strict=True)}
    return pd.DataFrame(columns, time), marginals


def covariance_and_svd(n_years: int, n_hours: int) -> Callable[[], Any]:
    scores = normal_scores(n_years * n_hours, 1).reshape(n_years, n_hours)
    return lambda: np.linalg.svd(np.cov(scores, rowvar=False))[1][0]


def fit_and_sample(n_years: int, families: list[str], n: int, window_days: int | None) -> Callable[[], Any]:
    frame, marginals = history(n_years, families)
    return lambda: scenarios.fit(frame, marginals, window_days=window_days).sample(n).shape


def sample_alone(n_years: int, families: list[str], n: int) -> Callable[[], Any]:
    fit = scenarios.fit(*history(n_years, families))
    return lambda: fit.sample(n).shape


def row(
    case: str, prepare: Callable[..., Any], n_years: int, families: list[str], n: int, *more: Any
) -> dict[str, Any]:
    measured = measure(prepare, n_years, families, n, *more)
    assert measured.result == (n, 8760, len(families))
    sizes = {"years": n_years, "series": len(families), "samples": n}
    return {"case": case, **sizes, "seconds": measured.seconds, "peak_gb": measured.peak_gb}


def main() -> None:
    peer = measure(covariance_and_svd, 30, 8760, stop_after=PEER_LIMIT)
    name = "covariance and SVD" + (", stopped unfinished" if peer.result is None else "")
    rows: list[dict[str, Any]] = [
        {"case": name, "years": 30, "series": 1, "samples": 0, "seconds": peer.seconds, "peak_gb": peer.peak_gb}
    ]
    for family in KINDS[:2]:
        for window, words in ((1, "the paper's window"), (None, "default window")):
            own = row(f"fit and sample, {family}, {words}", fit_and_sample, 30, [family], 100, window)
            rows.append(own | {"ratio": peer.seconds / own["seconds"]})
    joint = list(KINDS) * 12
    rows.append(row("fit and sample, empirical copula", fit_and_sample, 30, joint, 100, None))
    for n in (50, 100, 200):
        own = row("sample, autoregressive copula", sample_alone, 4, joint, n)
        rows.append(own | {"seconds_a_sample": own["seconds"] / n})
    report(rows, "scenarios", "numpy", "scipy")


if __name__ == "__main__":
    main()
