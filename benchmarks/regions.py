"""Bavaria's 96 districts to 6 groups beside the paper's solve-and-cut loop on HiGHS, and Germany's 401 to 30."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import esagg
from esagg import spatial
from harness import measure, report

SEEDS = (0, 1, 2)
LIMIT = 60.0  # seconds


def distances(system: esagg.System, seed: int) -> dict[str, np.ndarray]:
    """From smooth to rough. Noise is four attributes drawn for each region alone."""
    weather = spatial.region_distance(system).to_numpy()
    drawn = np.random.default_rng(seed).random((len(weather), 4))
    noise = cdist(drawn, drawn, "sqeuclidean")
    return {
        "as published": weather,
        "half noise": weather / weather.mean() + noise / noise.mean(),
        "series as means": spatial.region_distance(system, over_time="mean").to_numpy(),
        "pure noise": noise,
    }


def ours(distance: np.ndarray, adjacency: np.ndarray, n_groups: int, gap: float) -> Callable[[], Any]:
    spatial.partition(distance[:5, :5], None, 2)
    return lambda: spatial.partition(distance, adjacency, n_groups, gap=gap, time_limit=LIMIT, solver="highs")


def plain(distance: np.ndarray, adjacency: np.ndarray, n_groups: int) -> Callable[[], Any]:
    from plain_hess import plain_loop

    return lambda: plain_loop(distance, adjacency, n_groups)


def main() -> None:
    rows = []
    for seed in SEEDS:
        germany = esagg.load_example("germany", n_sites=1200, seed=seed)
        bavaria = germany.select_regions(germany.regions[germany.regions.str.startswith("DE2")])
        for system, n_groups, gap in ((bavaria, 6, 0.0), (germany, 30, 0.01)):
            adjacency = spatial.neighbours(system).to_numpy()
            for kind, distance in distances(system, seed).items():
                # What runs into the limit is run once, and so is the peer where it would take minutes to be stopped.
                if seed and (kind == "pure noise" or (kind == "half noise" and gap)):
                    continue
                own = measure(ours, distance, adjacency, n_groups, gap)
                row = {"case": f"{len(distance)} to {n_groups}", "attributes": kind, "seed": seed}
                row |= {"seconds": own.seconds, "gap": own.result.gap}
                if own.result.gap == 0 and (seed == 0 or kind != "series as means"):
                    peer = measure(plain, distance, adjacency, n_groups, stop_after=10 * own.seconds)
                    assert peer.result is None or np.isclose(peer.result, own.result.objective)
                    row |= {"peer_seconds": peer.seconds, "peer_ended": peer.result is not None}
                    row["ratio"] = peer.seconds / own.seconds
                rows.append(row)
    report(rows, "regions", "highspy", "scipy")


if __name__ == "__main__":
    main()
