"""Representative periods chosen by how their plans fare when deployed."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from esagg._choosing._ledger import Ledger, net_load
from esagg._choosing._quadrature import nearest_groups, weighted_periods
from esagg._common import by_first_appearance, check_count
from esagg.errors import InputError
from esagg.optimize import Deployment, deploy, solve
from esagg.system import System, require_system
from esagg.temporal import PeriodMap, StepMap, cluster_periods, require_chronological, segment_starts

_TRIAL_HOURS = 3  # Trials run on steps merged up to this length.
_MOST_PERIODS = 2200  # The search holds a matrix of all pairs.
_N_FINALISTS = 3
_GAP = 5e-4


def refine_periods(
    system: System,
    n_periods: int = 12,
    *,
    n_rounds: int = 24,
    n_segments: int | None = None,
    period_hours: float = 24,
    seed: int = 0,
    progress: Callable[[dict[str, object]], object] | None = None,
) -> PeriodMap:
    """Choose real periods, and their weights, with feedback from deployment.

    It plans once on steps of up to 3 hours. Each round then picks periods that add up to the year's earnings of
    what is built, plans on them, and deploys that plan on those steps. Periods in which plans fail come to stand for
    themselves. The second half of the rounds varies the best choice so far. The best three are then deployed on
    every step, and the cheapest is returned.

    That takes longer than many a full solve. It pays where the map is used again, or for a harder model.

    Args:
        n_periods: The number of groups, with the periods that stand for themselves among them.
        n_rounds: Choices to try, beside that of `cluster_periods`.
        n_segments, period_hours: As for `cluster_periods`.
        seed: For the search among periods.
        progress: Called after each deployment with its `round`, `stage` ("trial" or "final"), `predicted_cost`,
            `deployed_cost`, `unserved_mwh`, and the `seconds` so far.
    """
    started = perf_counter()
    require_system(system)
    require_chronological(system, "refine_periods")
    if np.ptp(system.timeline.durations):
        raise InputError("refine_periods needs steps of one length, but this system's are uneven. Use cluster_periods.")
    n_rounds = check_count("n_rounds", n_rounds, 1)
    random = np.random.default_rng(check_count("seed", seed, 0))
    plain = cluster_periods(system, n_periods, n_segments=n_segments, period_hours=period_hours)
    length, n_all = plain.steps_per_period, len(plain.groups)
    if plain.n_periods == n_all:
        return plain
    if n_all > _MOST_PERIODS:
        raise InputError(
            f"The system has {n_all} periods, and refine_periods searches at most {_MOST_PERIODS}. Raise period_hours."
        )
    fitting = (n for n in range(2, length + 1) if length % n == 0 and n * plain.step_hours <= _TRIAL_HOURS)
    merged = max(fitting, default=1)
    coarse = system if merged == 1 else StepMap.even(plain.n_steps, merged).apply(system)

    def tried(days: PeriodMap, number: int, final: bool = False) -> Deployment:
        if not final and n_segments is None:
            days = replace(days, segments=tuple(starts[::merged] for starts in days.segments))
        plan = solve(days.apply(system), gap=_GAP)
        real = deploy(plan.capacities, system if final else coarse, gap=_GAP)
        if progress is not None:
            outcome = {"predicted_cost": plan.cost, "deployed_cost": real.cost, "unserved_mwh": real.unserved_mwh}
            stage = "final" if final else "trial"
            progress({"round": number, "stage": stage, **outcome, "seconds": perf_counter() - started})
        return real

    first = solve(coarse, gap=_GAP)
    ledger, load = Ledger(first, length // merged), np.hstack(list(net_load(system, first)))
    n_chosen = plain.n_periods - (plain.n_steps % length > 0)
    maps, costs, seen = [plain], [tried(plain, 0).cost], set[frozenset[int]]()
    for number in range(n_rounds):
        varying = 2 * number >= n_rounds and len(maps) > 1
        near = np.array(maps[1 + int(np.argmin(costs[1:]))].medoids[:n_chosen]) if varying else None
        choice = weighted_periods(ledger.features(random), n_chosen, random, seen, near)
        if choice is None:
            continue
        seen.add(frozenset(choice.periods.tolist()))
        maps.append(_period_map(plain, nearest_groups(ledger.profiles, choice), load, n_segments))
        trial = tried(maps[-1], len(maps) - 1)
        costs.append(trial.cost)
        ledger.enter(trial)
    finalists = np.argsort(costs, kind="stable")[:_N_FINALISTS].tolist()
    if merged == 1:
        return maps[finalists[0]]
    return maps[min(finalists, key=lambda number: tried(maps[number], number, final=True).cost)]


def _period_map(plain: PeriodMap, stands_for: np.ndarray, load: np.ndarray, n_segments: int | None) -> PeriodMap:
    """Segments follow the net load, by bus and in all, so each series counts by what is built on it."""
    stands_for = np.append(stands_for, np.arange(len(stands_for), len(plain.groups)))
    groups, length = by_first_appearance(stands_for), plain.steps_per_period
    medoids = stands_for[np.unique(groups, return_index=True)[1]]
    load = np.column_stack([load, load.sum(axis=1)])
    segments = [segment_starts(load[each * length : (each + 1) * length], n_segments or length) for each in medoids]
    return replace(
        plain,
        groups=tuple(groups),
        medoids=tuple(medoids),
        segments=tuple(map(tuple, segments)),
        representation="medoid",
    )
