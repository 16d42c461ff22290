"""5,000 sites beside scikit-learn's average linkage, and the paper's 840,000 sites in 96 regions, streamed."""

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

import esagg
from esagg import technological
from harness import measure, report

N_TYPES = (1, 8, 18, 28, 38, 48, 58, 68)  # the paper's


def profiles(technology: str, n_sites: int) -> np.ndarray:
    system = esagg.load_example("germany", level="states", n_sites=2 * n_sites)
    names = system.generators.query("technology == @technology").index.to_numpy(object)
    return np.ascontiguousarray(system.availability.sel(generator=names)[:8760].T)


def ours(wind: np.ndarray) -> Callable[[], Any]:
    return lambda: technological.group_profiles(wind, 38)


def peer(wind: np.ndarray) -> Callable[[], Any]:
    return lambda: AgglomerativeClustering(38, linkage="average").fit_predict(wind)


def streamed(n_sites: int, n_regions: int) -> Callable[[], Any]:
    """Each site is a random blend of two of the example's, made when its region is asked for. Half are PV."""
    pools = {technology: profiles(technology, 401).astype(np.float32) for technology in ("onshore", "pv")}
    random, size, making = np.random.default_rng(0), n_sites // n_regions // 2, [0.0]

    def blended(pool: np.ndarray) -> np.ndarray:
        started, share = perf_counter(), random.random((size, 1), np.float32)
        sites = share * pool[random.integers(len(pool), size=size)]
        sites += (1 - share) * pool[random.integers(len(pool), size=size)]
        making[0] += perf_counter() - started
        return sites

    def regions() -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        for region in range(n_regions):
            for technology, pool in pools.items():
                yield (region, technology), blended(pool), np.ones(size)

    def run() -> float:
        types = [by_count[68] for _, by_count in technological.stream_types(regions(), N_TYPES)]
        assert sum(each.capacity.sum() for each in types) == n_sites
        return making[0]

    return run


def main() -> None:
    wind = profiles("onshore", 5000)
    own, other = measure(ours, wind), measure(peer, wind)
    assert adjusted_rand_score(own.result, other.result) == 1
    del wind
    whole = measure(streamed, 840_000, 96)
    rows = [
        {
            "case": "5,000 sites",
            "seconds": own.seconds,
            "peer_seconds": other.seconds,
            "ratio": other.seconds / own.seconds,
        },
        {"case": "840,000 sites", "seconds": whole.seconds - whole.result, "peak_gb": whole.peak_gb},
    ]
    report(rows, "sites", "scikit-learn")


if __name__ == "__main__":
    main()
