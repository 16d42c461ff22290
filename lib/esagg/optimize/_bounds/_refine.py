"""Solve on merged steps, split some, and solve again (Urso and Riccardi, section 4)."""

from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from esagg._common import check_choice, check_count, dispatched_on
from esagg.errors import InputError
from esagg.optimize._bounds._exactness import exact_intervals
from esagg.optimize._operation._deploy import deploy
from esagg.optimize._results import Deployment, Plan
from esagg.optimize._solve import EXACT, solve
from esagg.system import System
from esagg.temporal import StepMap, peak_partition

_RULES = ("rho", "published", "price", "random", "even")


@dataclass(frozen=True, eq=False)
class Refinement:
    """The last partition, and the plan made on it.

    Attributes:
        exact: Whether every interval is exact to 1e-6, so that the plan is optimal on the original steps.
        status: "proven" where every bound in `history` was checked apart from the solver, else "within tolerance".
        history: One row a round: `n_steps`, the `lower` bound, that round's deployed cost as `upper` (NaN where
            the plan was not deployed), the `exact_share` of the horizon, and `seconds` so far.
    """

    partition: StepMap
    plan: Plan
    exact: bool
    history: pd.DataFrame
    status: str = field(default="within tolerance", kw_only=True)


@dispatched_on("system")
def merging_relaxes(system: Any) -> bool:
    """Whether merged steps are sure to cost no more than the steps themselves."""
    return True


def refine_partition(
    system: System | Any,
    *,
    rule: str = "rho",
    start: StepMap | None = None,
    steps_per_round: int | None = None,
    max_rounds: int | None = None,
    upper_bounds: bool = False,
    seed: int = 0,
    gap: float = EXACT,
    halve: bool = False,
) -> Refinement:
    """Refine a time partition until every interval is exact. The lower bound never falls on the way.

    A `pypsa.Network` has no ρ, so only its single steps count as exact. Where merged steps need not relax it,
    `lower` is -inf, and their cost is in a column `predicted`. `upper` bounds it only where the deployment sheds
    nothing.

    Args:
        rule: Which of the intervals that are not exact to split. "rho": where ρ differs most between nodes,
            is most negative or overloads a limit. "published": the first of those alone, as in the paper. "price":
            where prices vary most when the plan is deployed. "random".
            These four split an interval into its single steps. "even" halves the longest ones.
        start: The first partition. By default `peak_partition(system)`.
        steps_per_round: About how many steps each round adds. By default a tenth of the system's.
        max_rounds: Stop after this many solves.
        upper_bounds: Deploy each round's plan. The rule "price" always does.
        gap: As for `solve`.
        halve: Halve the chosen intervals, as "even" does. Each round then halves an interval at most once.
    """
    check_choice("rule", rule, _RULES)
    if rule in ("rho", "published") and not isinstance(system, System):
        raise InputError(f"The rule {rule!r} needs a System. For a network, choose 'price', 'random' or 'even'.")
    partition = peak_partition(system) if start is None else start
    n_steps = partition.n_steps
    budget = -(-n_steps // 10) if steps_per_round is None else check_count("steps_per_round", steps_per_round, 1)
    last_round = n_steps if max_rounds is None else check_count("max_rounds", max_rounds, 1)
    random, started, rows = np.random.default_rng(check_count("seed", seed, 0)), perf_counter(), []
    status, is_relaxed = "proven", merging_relaxes(system)
    while True:
        plan = solve(partition.apply(system), gap=gap)
        if isinstance(system, System):
            tests, lengths = exact_intervals(plan, system), plan.system.timeline.durations
        else:
            tests, lengths = pd.DataFrame({"exact": partition.lengths == 1}), partition.lengths
        real = deploy(plan, system, gap=gap) if upper_bounds or rule == "price" else None
        if plan.status != "proven" or (real is not None and real.status != "proven"):
            status = "within tolerance"
        rows.append(
            {
                "n_steps": len(partition),
                "lower": plan.lower if is_relaxed or len(partition) == n_steps else -np.inf,
                "upper": np.nan if real is None else real.cost,
                "exact_share": np.average(tests["exact"], weights=lengths),
                "seconds": perf_counter() - started,
            }
            | ({} if is_relaxed else {"predicted": plan.cost})
        )
        if tests["exact"].all() or len(rows) == last_round:
            history = pd.DataFrame(rows).rename_axis("round")
            return Refinement(partition, plan, bool(tests["exact"].all()), history, status=status)
        if rule == "even":
            partition = _halved(partition, np.flatnonzero(~tests["exact"]), budget)
            continue
        if rule == "price" and real is not None:
            scores = _price_spread(real, partition)
        elif rule == "random":
            scores = random.random(len(tests))
        else:
            scores = (tests["spread"] if rule == "published" else tests.drop(columns="exact").sum(axis=1)).to_numpy()
        ranked = np.argsort(-scores, kind="stable")
        ranked = ranked[~tests["exact"].to_numpy()[ranked]]
        if halve:
            partition = partition.split((np.array(partition.starts) + partition.lengths // 2)[ranked[:budget]])
        else:
            partition = _opened(partition, ranked, budget)


def _price_spread(real: Any, partition: StepMap) -> np.ndarray:
    """Where the optimal prices are constant within an interval, merging its steps costs nothing."""
    by_step = real.prices.transpose("time", ...) if isinstance(real, Deployment) else real.prices
    prices = by_step.to_numpy().reshape(partition.n_steps, -1)
    means = np.add.reduceat(prices, partition.starts) / partition.lengths[:, None]
    spread = np.abs(prices - np.repeat(means, partition.lengths, axis=0)).sum(axis=1)
    return np.add.reduceat(spread, partition.starts) / partition.lengths


def _opened(partition: StepMap, ranked: np.ndarray, budget: int) -> StepMap:
    """Split the first of the ranked intervals into single steps, until the budget is spent."""
    added = np.cumsum(partition.lengths[ranked] - 1)
    chosen = ranked[: np.searchsorted(added, budget) + 1]
    return partition.split(np.flatnonzero(partition.labels.isin(chosen)))


def _halved(partition: StepMap, intervals: np.ndarray, budget: int) -> StepMap:
    """Halve the longest of these intervals and of their parts, `budget` times."""
    open_steps, target = partition.labels.isin(intervals).to_numpy(), len(partition) + budget
    while len(partition) < target:
        starts = np.array(partition.starts)
        lengths = np.where(open_steps[starts], partition.lengths, 1)
        if lengths.max() == 1:
            break
        longest = np.flatnonzero(lengths == lengths.max())
        # Where the budget does not reach all, it is spread over the horizon.
        longest = longest[np.linspace(0, len(longest) - 1, min(len(longest), target - len(partition))).astype(int)]
        partition = partition.split(starts[longest] + lengths[longest] // 2)
    return partition
