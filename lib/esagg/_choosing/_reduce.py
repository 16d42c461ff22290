"""Find the smallest model whose plan is good enough."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any
from warnings import warn

import numpy as np

from esagg._choosing._days import MOST_PERIODS, PeriodSearch, has_even_steps
from esagg._choosing._outcome import Outcome, outcome_of
from esagg._choosing._reference import CUT_SHORT, CutShort, Reference, applied, require_model
from esagg._choosing._result import Reduction
from esagg._choosing._sizes import Choice, Sizes, counts, step_work
from esagg._choosing._trials import Trials
from esagg._common import check_count, checked_number, listing
from esagg._networks import assets
from esagg._solvers import NEAR, seconds_left, within_seconds
from esagg.errors import InputError, SolveError
from esagg.system import System
from esagg.temporal import Chronology, StepMap, cluster_periods

_FIRST_LOSS = 2.5  # The first trial's estimated loss, as a multiple of the regret allowed
_AIM = 0.8  # of the regret allowed
_STEEPNESS = 1.5  # Regret falls about as this power of the work.
_WORTH_TRYING = 0.85  # of the work of the best so far
_FAILURE_WEIGHT = 0.5
_OVERSTATED = 3.0  # An estimated loss is about this many times the regret.
_MOST_AT_A_SIZE = 3
_SEGMENTS = (8, 24)  # in a day. Each is tried until it fails.
_FEWEST_DAYS, _MOST_DAYS = 2, 48


def reduce(
    system: Any,
    regret: float = 0.02,
    *,
    variants: Mapping[str, Any] | Sequence[Any] = (),
    n_trials: int = 4,
    time_limit: float | None = None,
    progress: bool | Callable[[dict[str, object]], object] = True,
    seed: int = 0,
    **options: Any,
) -> Reduction:
    """The smallest model found whose own plan, deployed on `system`, costs at most `regret` more than the optimum.

    It solves the full model once. Its prices then say which steps, regions and sites can merge, and which days
    matter. At the time limit or on Ctrl-C, it returns the best so far. If nothing smaller is good enough, it warns
    and returns the full model.

    Args:
        system: A `System` or a `pypsa.Network`, in chronological time.
        regret: A share of the optimum: 0.02 is 2 %.
        variants: The same model under other assumptions, as a list or by name. The regret must hold on each of them.
        n_trials: About how many models to deploy. It goes on beyond that until one is good enough.
        time_limit: Seconds.
        progress: True prints each trial. A function is called with each row of `trials`.
        seed: For the search among days.
        options: For a network, as for `solve`. With `extra_functionality`, regions and sites stay as they are.
    """
    clock, regret = require_model(system, "reduce"), checked_number("regret", regret, 0, 1)
    n_trials, seed = check_count("n_trials", n_trials, 1), check_count("seed", seed, 0)
    if options and isinstance(system, System):
        raise InputError(f"reduce has no option {listing(options)} for a System.")
    models, trials = {"": system} | _checked_variants(variants, system, clock), Trials(regret, progress)
    # The user's constraints may name what a merge removes, and a plan that is spread may miss a region's reserve.
    in_space = not options.get("extra_functionality")
    in_space &= all(getattr(each, "reserve_margin", None) is None for each in models.values())
    try:
        with within_seconds(np.inf if time_limit is None else checked_number("time_limit", time_limit, 0)):
            try:
                for name, model in models.items():
                    reference = Reference(model, min(max(regret / 20, NEAR), 2e-3), options, progress is True)
                    trials.add_reference(name, reference)
                    if reference.certificate.status in CUT_SHORT:
                        raise CutShort(reference.certificate.status)
                if all(each.certificate.lower > 0 for each in trials.references.values()):
                    _try_steps(trials, clock, n_trials - _has_days(clock), in_space)
                    _try_days(trials, clock, max(n_trials - len(trials.rows) + 1, 1), seed)
            except SolveError:
                if seconds_left() or not trials.rows:
                    raise
                raise CutShort("time limit") from None
        status = "found" if trials.maps else "nothing smaller"
    except (CutShort, KeyboardInterrupt) as stop:
        if not trials.rows:
            raise
        status = str(stop) if isinstance(stop, CutShort) else "interrupted"
    if not trials.maps:
        warn(f"{_why_nothing(trials, status)}, so reduce returns the full model.", stacklevel=2)
    return trials.result(status)


def _why_nothing(trials: Trials, status: str) -> str:
    if status in CUT_SHORT:
        return f"The search ended ({status}) before a smaller model was good enough"
    if any(each.certificate.lower <= 0 for each in trials.references.values()):
        return "Regret is a share of the optimum, which is not above 0"
    return f"No smaller model that was tried has a regret of at most {trials.allowed:.2%}"


def _checked_variants(variants: Any, system: Any, clock: Chronology) -> dict[str, Any]:
    if isinstance(variants, type(system)):
        variants = [variants]
    named = variants.items() if isinstance(variants, Mapping) else enumerate(variants, start=1)
    checked = {str(name) or "''": variant for name, variant in named}
    for name, variant in checked.items():
        if not isinstance(variant, type(system)):
            raise InputError(f"The variant {name} is a {type(variant).__name__}, and not a {type(system).__name__}.")
        ours, theirs = ((each.components if isinstance(each, System) else assets(each)) for each in (system, variant))
        if len(strange := ours.index.symmetric_difference(theirs.index)):
            raise InputError(
                f"The variant {name} and the system do not share {listing(strange)}. "
                "To leave a component out, set its limit to 0."
            )
        if counts(variant) != counts(system) or not np.array_equal(require_model(variant, "reduce").hours, clock.hours):
            raise InputError(f"The variant {name} has other steps, regions or sites than the system.")
    return checked


def _try_steps(trials: Trials, clock: Chronology, n_trials: int, in_space: bool) -> None:
    """Merged steps, regions and sites. Each trial's regret says how much work the next one gets."""
    optima = [each.outcome for each in trials.references.values()]
    failures: list[tuple[float, Outcome]] = []
    space_weight, too_small, enough = 1.0, 0.0, trials.least_work
    sizes = Sizes(optima, failures, clock.firsts, space_weight if in_space else None)
    least, most = 0.0, min(sizes.work_for(_FIRST_LOSS * trials.allowed * optima[0].cost), enough / 2)
    seen: list[Choice] = []
    while len(seen) < n_trials or not trials.maps:
        choice = sizes.best_between(least, most)
        n_as_large = sum(each.work > _WORTH_TRYING * choice.work for each in seen)
        if (
            choice.work > _WORTH_TRYING * enough
            or choice.maps in [each.maps for each in seen]
            or (n_as_large >= _MOST_AT_A_SIZE and not trials.maps)
        ):
            return
        trial = trials.judge(choice.maps)
        seen.append(choice)
        change = 2.0 if trial is None else (trial.regret[1] / (_AIM * trials.allowed or 1.0)) ** (1 / _STEEPNESS)
        if trials.rows[-1]["good"]:
            enough, least = choice.work, too_small
            most = max(enough * max(change, 0.4), np.sqrt(too_small * enough))
            if most > _WORTH_TRYING * enough:
                return
            continue
        # What a failure teaches is worth more than size, so the work grows slowly at first.
        too_small, wanted = choice.work, choice.work * (np.clip(change, 1.2, 1.5) if len(seen) < n_trials else 2)
        if trial is not None:
            failure = outcome_of(trial.deployment)
            failures.append(_as_evidence(failure, optima[0]))
            # Regret that is neither lost load nor to be expected from the steps is put down to regions and sites.
            unexplained = _OVERSTATED * (trial.regret[0] * optima[0].cost - failure.lost.sum()) - choice.time_loss
            if choice.space_loss and unexplained > choice.time_loss:
                space_weight *= max(unexplained / choice.space_loss, 1)
                sizes = Sizes(optima, failures, clock.firsts, space_weight)
                wanted = max(wanted, sizes.work_for(_FIRST_LOSS * trials.allowed * optima[0].cost))
            else:
                sizes = Sizes(optima, failures, clock.firsts, space_weight if in_space else None)
        most = min(wanted, np.sqrt(too_small * enough) if trials.maps else _WORTH_TRYING * enough)
        least = _WORTH_TRYING * most


def _as_evidence(failure: Outcome, optimum: Outcome) -> tuple[float, Outcome]:
    """The prices of lost load would drown all else, so a failure is weighted down to the optimum's bills."""
    ours, theirs = (each.yearly(np.abs(each.prices * each.demand)).sum() for each in (optimum, failure))
    return _FAILURE_WEIGHT * (ours / theirs if theirs > ours else 1.0), failure


def _has_days(clock: Chronology) -> bool:
    n_days = clock.hours.sum() / 24
    return bool(has_even_steps(clock) and 24 % clock.hours[0] == n_days % 1 == 0 and 4 <= n_days <= MOST_PERIODS)


def _try_days(trials: Trials, clock: Chronology, n_trials: int, seed: int) -> None:
    """Representative days in place of the best model's steps, for as long as they win."""
    if not _has_days(clock):
        return
    reference, n_all = trials.references[""], clock.hours.sum() / 24
    space = tuple(each for each in trials.maps if not isinstance(each, StepMap))
    shape, search = cluster_periods(reference.model, 1), None
    sizes = counts(applied((*space, shape), reference.model))
    share, untried = 0.7, list(_SEGMENTS)
    while untried and n_trials > 0:
        n_steps = share * trials.least_work / step_work(sizes["components"]) - sizes["linked_days"]
        n_segments, before = min(untried.pop(0), sizes["steps"]), trials.least_work
        if (n_days := int(min(n_steps // n_segments, n_all // 2, _MOST_DAYS))) >= _FEWEST_DAYS:
            search = search or PeriodSearch(reference, shape, seed)
            if (days := search.proposed(n_days, n_segments)) and _passes_screen(trials, search, (*space, days)):
                trials.judge((*space, days))
        if trials.least_work < before:
            share, untried, n_trials = 0.5, [n_segments, *untried], n_trials - 1


def _passes_screen(trials: Trials, search: PeriodSearch, maps: tuple[Any, ...]) -> bool:
    try:
        trial = search.tried(maps)
    except InputError as error:  # A network may have no plan on these days.
        trials.note_problem(maps, error)
        return False
    if trial.regret[1] > trials.allowed:
        trials.note(trial, "screened")
    return trial.regret[1] <= trials.allowed
