"""`reduce` on five systems: the search, other ways to the same regret, and variants that the search did not see.

Only `search` is timed. A system's rows replace its earlier ones.
"""

import argparse
import logging
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import tsam
from joblib import Memory

import esagg
from cases import system_named
from esagg import study
from esagg._choosing._work import counts
from esagg.study._origin import digest, library
from esagg.system import KINDS
from esagg.temporal import chronology
from harness import HERE, real_data, report
from real_networks import shared_network

SYSTEMS: dict[str, Callable[[], Any]] = {
    "europe": lambda: system_named("europe"),
    "new-england": lambda: esagg.load_example("new-england", years=2010, sites="counties"),
    "eur-italy": lambda: shared_network(real_data(), "eur-italy"),
    "2016 eight": lambda: system_named("2016 eight"),
    "germany": lambda: esagg.cluster_sites(whole := esagg.load_example("germany", level="states"), 10).apply(whole),
}
REGRETS = (0.01, 0.02, 0.05)
GAP = 1e-3
HOURS, HOURS_OF_DAYS = (24, 12, 8, 6, 4, 3, 2), (96, 48, 24, 12, 8, 6, 4)  # of the year, for each step of a rival
N_VARIANTS, MOVED = 10, 0.3
# The optima, so that a run that was cut off goes on, as long as the library is the same
KEPT = HERE.parent / "runs" / "shrinking" / digest(library())


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    started = perf_counter()
    return job(), perf_counter() - started


def solver_seconds(model: Any) -> float:
    """For a network, without PyPSA's building and writing back."""
    plan = esagg.solve(model, gap=GAP)
    return plan.seconds if isinstance(model, esagg.System) else plan.history["seconds"].iloc[-1]


def size_of(small: Any, full: Any) -> dict[str, float]:
    sizes = counts(small)
    share = study.work(small) / study.work(full)
    return {name: sizes[name] for name in ("steps", "days", "regions", "sites")} | {"work_pct": 100 * share}


def search(name: str, full: Any) -> Iterator[dict[str, Any]]:
    _, certificate_seconds = timed(partial(esagg.certify, full, GAP, progress=False))
    full_seconds = solver_seconds(full)
    for allowed in REGRETS:
        found, seconds = timed(partial(esagg.reduce, full, allowed))
        yield {
            "allowed_pct": 100 * allowed,
            **{"least_pct": 100 * found.regret[0], "most_pct": 100 * found.regret[1]},
            "proven": found.certificate.status == found.deployment.status == "proven",
            **size_of(found.system, full),
            "trials": len(found.trials) - 1,
            "speed_up": full_seconds / np.median([solver_seconds(found.system) for _ in range(3)]),
            "search_in_certificates": seconds / certificate_seconds,
            **{"full_seconds": full_seconds, "certificate_seconds": certificate_seconds},
        }


@Memory(KEPT, verbose=0).cache
def optimum(name: str, seed: int | None) -> tuple[float, dict[str, float]]:
    """The lower bound of a system or of its variant, and the options with which plans are deployed there."""
    full = SYSTEMS[name]() if seed is None else with_other_costs(SYSTEMS[name](), seed)
    proof = esagg.certify(full, GAP, progress=False)
    if isinstance(full, esagg.System):
        return proof.lower, {"gap": GAP}
    return proof.lower, {"gap": GAP / 1000, "lost_load_price": study.shedding_price(proof)}


def regret_of(small: Any, full: Any, name: str, seed: int | None = None) -> float:
    """Its upper end, in percent. The lower one is at most twice the gap below."""
    lower, deploying = optimum(name, seed)
    return 100 * (esagg.deploy(esagg.solve(small, gap=GAP / 10), full, **deploying).cost / lower - 1)


def evenly(series: pd.DataFrame, hours: int) -> esagg.StepMap:
    return esagg.StepMap.even(len(series), hours)


def tsam_segments(series: pd.DataFrame, hours: int) -> esagg.StepMap:
    """The whole year as one period, as PyPSA-Eur segments it."""
    segments = tsam.SegmentConfig(len(series) // hours)
    result = tsam.aggregate(series, 1, period_duration=len(series), segments=segments)
    lengths = np.array(result.segment_durations[0])
    return esagg.StepMap(tuple(lengths.cumsum() - lengths), len(series))


def tsam_days(series: pd.DataFrame, hours: int) -> esagg.PeriodMap:
    """tsam chooses the numbers of days and segments, and the groups. Their duration curves are kept."""
    cluster = tsam.ClusterConfig(representation="distribution")
    tuned = tsam.tuning.find_optimal_combination(series, 1 / hours, cluster=cluster, show_progress=False)
    return esagg.PeriodMap.from_labels(tuned.best_result.cluster_assignments, series, n_segments=tuned.n_segments)


def rivals(name: str, full: Any) -> Iterator[dict[str, Any]]:
    """Every size that a bisection tries in looking for the coarsest one within each regret."""
    series = chronology(full, name).series
    series = series.set_axis(pd.date_range("2030", periods=len(series), freq="h")).loc[:, lambda each: each.std() > 0]
    rows = {}

    def is_within(allowed: float, method: Callable[..., Any], hours: int) -> bool:
        if (method, hours) not in rows:
            small = method(series, hours).apply(full)
            row = {"method": method.__name__, "hours": hours, **size_of(small, full)}
            rows[method, hours] = row | {"regret_pct": regret_of(small, full, name)}
        return rows[method, hours]["regret_pct"] <= 100 * allowed

    for method, allowed in product((evenly, tsam_segments, tsam_days), REGRETS):
        bisect_left(HOURS_OF_DAYS if method is tsam_days else HOURS, True, key=partial(is_within, allowed, method))
    yield from sorted(rows.values(), key=lambda row: (row["method"], -row["hours"]))


def with_other_costs(full: Any, seed: int) -> Any:
    """Each technology's capital cost is moved by a factor of its own."""
    random = np.random.default_rng(seed)
    factor = cache(lambda _: random.uniform(1 - MOVED, 1 + MOVED))
    if isinstance(full, esagg.System):
        costs = full.components["capital_cost"] * full.components["technology"].map(factor)
        return full.replace(
            **{kind: (rows := getattr(full, kind)).assign(capital_cost=costs[rows.index]) for kind in KINDS}
        )
    variant = full.copy()
    for rows in (each.static for each in variant.components if "capital_cost" in each.static):
        rows["capital_cost"] *= rows["carrier"].map(factor).astype(float) if "carrier" in rows else factor("")
    return variant


def variants(name: str, full: Any) -> Iterator[dict[str, Any]]:
    found = esagg.reduce(full, 0.02)
    for seed in range(N_VARIANTS):
        variant = with_other_costs(full, seed)
        yield {"seed": seed, "regret_pct": regret_of(found.apply(variant), variant, name, seed)}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (search, rivals, variants)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    esagg.solve(system_named("europe/24"))  # loads the compiled code
    for name in arguments.systems:
        rows = [{"system": name} | row for row in parts[arguments.part](name, SYSTEMS[name]())]
        path = HERE / "results" / f"shrinking_{arguments.part}.csv"
        earlier = pd.read_csv(path).drop(columns=["machine", "versions"]).to_dict("records") if path.exists() else []
        report([*(row for row in earlier if row["system"] != name), *rows], path.stem, "tsam", "pypsa")
