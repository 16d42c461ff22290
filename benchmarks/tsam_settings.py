"""Which of tsam's settings gives the cheapest deployed plan, at each size. Nothing here is timed."""

import warnings
from itertools import product
from typing import Any

import esagg
from cases import system_named
from harness import report
from peers import TSAM_CLUSTERINGS, TSAM_EXTREMES, on_tsam_days

SYSTEMS = ("europe", "2016 eight")
SIZES = (8, 12, 24)
GAP = 1e-4


def tried(system: esagg.System, n_periods: int) -> list[dict[str, Any]]:
    """On merged steps a plan costs no more than on every hour, so most settings lose without the hourly year."""
    coarse, rows = esagg.StepMap.even(len(system.timeline), 4).apply(system), []
    for clustering, extremes in product(TSAM_CLUSTERINGS, TSAM_EXTREMES):
        plan = esagg.solve(on_tsam_days(system, n_periods, clustering, extremes), gap=GAP)
        at_least = esagg.deploy(plan.capacities, coarse, gap=10 * GAP).lower
        rows.append({"clustering": clustering, "extremes": extremes or "none", "at_least": at_least, "plan": plan})
    best = float("inf")
    for row in sorted(rows, key=lambda row: row["at_least"]):
        plan = row.pop("plan")
        row["predicted_cost"] = plan.cost
        if row["at_least"] < best:
            row["deployed_cost"] = esagg.deploy(plan.capacities, system, gap=GAP).cost
            best = min(best, row["deployed_cost"])
    return rows


def main() -> None:
    warnings.simplefilter("ignore")
    rows = []
    for name, n_periods in product(SYSTEMS, SIZES):
        rows += [{"system": name, "n_periods": n_periods, **row} for row in tried(system_named(name), n_periods)]
        report(rows, "tsam_settings", "tsam")


if __name__ == "__main__":
    main()
