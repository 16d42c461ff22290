"""The building model: its accuracy over seeds and data, its speed beside HiGHS's own search, and its growth.

python benchmarks/buildings.py [accuracy] [speed] [growth]
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

from esagg import buildings, study
from esagg.buildings._model import _optimise
from esagg.examples.buildings import municipal_portfolio
from harness import measure, real_data, report
from small_portfolios import cambridge, random_portfolio

N_CLUSTERS, N_DAYS, REFERENCE_DAYS = 5, 12, 30
STOP_AFTER = 30  # seconds for HiGHS's own search on the undivided reference
CASES = [
    ("Cambridge, boilers only", 0),
    ("Cambridge", 0),
    *[("table 4", seed) for seed in range(5)],
    ("table 4, 8 times the roofs", 0),
]
COPIES = (1, 3, 10)


def portfolio_of(case, seed):
    if case.startswith("Cambridge"):
        with tempfile.TemporaryDirectory() as folder:
            return cambridge(real_data() / "buildings-cambridge", Path(folder), heat_pumps=case == "Cambridge")
    portfolio = municipal_portfolio(seed)
    roofs = portfolio.buildings["roof_area"] * (8 if "roofs" in case else 1)
    return portfolio.replace(buildings=portfolio.buildings.assign(roof_area=roofs))


def reduction(portfolio, seed=0, n_clusters=N_CLUSTERS):
    days = buildings.choose_days(portfolio, N_DAYS, seed=seed)
    return days, buildings.cluster_buildings(portfolio, n_clusters, seed=seed)


def errors(case_and_seed):
    """The uncorrected plan is deployed by the matched strategy too, so that only the correction differs."""
    case, seed = case_and_seed
    portfolio, rows = portfolio_of(case, seed), []
    (days, clusters), many_days = (
        reduction(portfolio, seed),
        buildings.choose_days(portfolio, REFERENCE_DAYS, seed=seed),
    )
    reference = buildings.solve(portfolio, many_days)
    stores = reference.added["heat_store"].groupby("node").last().sum()
    scenarios = {
        "S1": (None, "matched"),
        "S2": (buildings.fit_affine(portfolio, days, clusters), "uniform"),
        "piecewise": (buildings.fit_piecewise(portfolio, days, clusters), "matched"),
    }
    for scenario, (correction, strategy) in scenarios.items():
        plan = buildings.solve(portfolio, days, clusters, correction=correction)
        real = buildings.deploy(plan, portfolio, many_days, strategy=strategy)
        ratios = {
            "eps_cost_pct": plan.cost / reference.cost,
            "eps_pred_pct": plan.cost / real.cost,
            "regret_pct": real.cost / reference.cost,
            "eps_heat_store_pct": plan.added["heat_store"].groupby("node").last().sum() / stores,
        }
        row = {"case": case, "seed": seed, "scenario": scenario, "strategy": strategy}
        rows.append(row | {name: 100 * (ratio - 1) for name, ratio in ratios.items()})
    return rows


def accuracy():
    real_data()
    report([row for rows in study.in_parallel(errors, CASES) for row in rows], "buildings_accuracy", "highspy")


def load_libraries():
    """Some load on first use, which is not to be timed."""
    small = random_portfolio(0)
    buildings.solve(small, buildings.choose_days(small, 1), buildings.cluster_buildings(small, 3), solver="highs")


def prepared(step):
    load_libraries()
    portfolio = municipal_portfolio(0)
    (days, clusters), many_days = reduction(portfolio), buildings.choose_days(portfolio, REFERENCE_DAYS)
    solve = partial(buildings.solve, solver="highs")
    fits = {"S2": buildings.fit_affine, "piecewise": buildings.fit_piecewise}
    what, how = step.split(", ")
    if what == "preprocessing":
        return lambda: fits[how](portfolio, days, clusters) and None
    if what == "clustered":
        correction = fits[how](portfolio, days, clusters) if how in fits else None
        return lambda: solve(portfolio, days, clusters, correction=correction).cost
    chosen = portfolio if what == "reference" else portfolio.select("school 2")
    return lambda: solve(chosen, many_days, divide=how == "divided").cost


def speed():
    steps = ["reference, undivided", "reference, divided", "one building, undivided", "one building, divided"]
    steps += ["clustered, S1", "clustered, S2", "clustered, piecewise", "preprocessing, S2", "preprocessing, piecewise"]
    runs = {step: measure(prepared, step, stop_after=STOP_AFTER if "undivided" in step else None) for step in steps}
    rows = [
        {
            "step": step,
            "seconds": run.seconds,
            "stopped": "undivided" in step and run.result is None,
            "pct_of_undivided": 100 * run.seconds / runs["reference, undivided"].seconds,
            "pct_of_divided": 100 * run.seconds / runs["reference, divided"].seconds,
            "peak_gb": run.peak_gb,
            "cost": run.result,
        }
        for step, run in runs.items()
    ]
    report(rows, "buildings_speed", "highspy")


def whole_study(copies):
    """From drawing the buildings to deploying on 12 days; on one thread, to tell the solver's time apart."""
    os.environ["ESAGG_THREADS"] = "1"
    load_libraries()
    in_solver, run_solver = [], _optimise.run_solver

    def timed(*arguments, **options):
        started = perf_counter()
        solution = run_solver(*arguments, **options)
        in_solver.append(perf_counter() - started)
        return solution

    def run():
        portfolio = municipal_portfolio(0, copies=copies)
        days, clusters = reduction(portfolio, n_clusters=N_CLUSTERS - 1 + copies)  # one for each sharing group
        buildings.fit_affine(portfolio, days, clusters)
        with patch.object(_optimise, "run_solver", timed):
            plan = buildings.solve(portfolio, correction=buildings.fit_piecewise(portfolio, days, clusters))
            return plan.cost / buildings.deploy(plan, portfolio, days).cost, sum(in_solver)

    return run


def growth():
    rows = []
    for copies in COPIES:
        run = measure(whole_study, copies)
        ratio, in_solver = run.result
        times = {"solver_seconds": in_solver, "other_seconds": run.seconds - in_solver}
        rows.append({"buildings": 50 * copies, **times, "peak_gb": run.peak_gb, "eps_pred_pct": 100 * (ratio - 1)})
    report(rows, "buildings_growth", "highspy")


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "speed": speed, "growth": growth}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
