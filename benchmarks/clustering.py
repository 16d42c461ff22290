"""The DTW matrix beside dtaidistance, and 40 days of 8 segments beside tsam, on 365 days of 76 real series."""

from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import tsam
from dtaidistance import dtw

import esagg
from esagg import temporal
from harness import real_data, report


def paired(case: str, peer: str, ours: Callable[[], Any], theirs: Callable[[], Any], runs: int) -> dict[str, Any]:
    """Medians of alternating runs."""
    seconds: list[list[float]] = [[], []]
    for _ in range(runs):
        for times, function in zip(seconds, (ours, theirs), strict=True):
            started = perf_counter()
            function()
            times.append(perf_counter() - started)
    own, other = map(median, seconds)
    return {"case": case, "peer": peer, "seconds": own, "peer_seconds": other, "ratio": other / own}


def main() -> None:
    from real_systems import PAPER_COUNTRIES, series_2016

    frame = series_2016(real_data(), PAPER_COUNTRIES).iloc[:8760]
    frame.columns = frame.columns.map(" ".join)
    days = temporal.normalise(frame).reshape(365, 24, -1).transpose(0, 2, 1)
    vectors = np.concatenate([days, np.zeros_like(days)], axis=2).reshape(365, -1)

    def our_matrix() -> np.ndarray:
        return temporal.dtw_matrix(days, 5)

    def their_matrix() -> np.ndarray:
        return dtw.distance_matrix(vectors, window=6, use_c=True, parallel=True) ** 2

    def our_days() -> Any:
        return esagg.cluster_periods(frame, 40, n_segments=8).representatives(frame)

    def their_days() -> Any:
        options = {"cluster": tsam.ClusterConfig(representation="distribution"), "segments": tsam.SegmentConfig(8)}
        return tsam.aggregate(frame, 40, preserve_column_means=False, **options).cluster_representatives

    # These checks are also the warm-up.
    np.testing.assert_allclose(our_matrix(), their_matrix(), rtol=1e-9)
    assert our_days().shape == their_days().shape
    rows = [
        paired("DTW matrix, window 5", "dtaidistance", our_matrix, their_matrix, runs=3),
        paired("40 days of 8 segments", "tsam", our_days, their_days, runs=7),
    ]
    report(rows, "clustering", "dtaidistance", "tsam")


if __name__ == "__main__":
    main()
