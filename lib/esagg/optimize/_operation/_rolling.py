"""Dispatch of a plan by an operator who sees only a few days ahead.

The result is a dispatch that the cyclic model allows, so it never costs less than perfect foresight.
"""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np
import xarray as xr

from esagg._common import check_choice, checked_number, listing
from esagg._solvers import Solution
from esagg.errors import InputError
from esagg.optimize._formulation._model import ExpansionModel
from esagg.optimize._operation._deploy import _within_limits
from esagg.optimize._operation._windows import Ending, Steps, Window
from esagg.optimize._results import Deployment, Plan, result_fields
from esagg.optimize._solve import EXACT, checked_model, optimum
from esagg.system import HOURS_PER_YEAR, System, require_system

_SAME_LEVEL = 1e-7  # of a store's capacity
# Shares of the price of lost load.
_PENALTY = 0.1  # above what plants cost to run, and too little to shed load for
_HOLDING = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class RollingDeployment(Deployment):
    """Given capacities, dispatched with limited foresight. `prices` are each window's own, and `lower` is -inf.

    Attributes:
        shortfall_mwh: What the stores lack at the end of a year against its start, expected over scenarios.
            `cost` includes it at the price of lost load, and `by_scenario` has it as a column.
    """

    shortfall_mwh: float = field(default=0.0, kw_only=True)


def deploy_rolling(
    plan: Plan | Deployment,
    system: System,
    *,
    horizon_hours: float = 96,
    commit_hours: float | None = None,
    steering: str = "water_values",
) -> RollingDeployment:
    """What a plan costs when each dispatch is decided on the next `horizon_hours` alone.

    The operator goes through the year twice: once from the plan's levels, and once, for the record, from where
    that left the stores. The second year is to end with as much in store as it began.

    Args:
        plan: Gives the capacities, and steers the stores by its mean over scenarios. It may be made on other
            weather, merged steps or representative periods. For merged regions or sites, pass its deployment.
        system: Chronological, in even steps, and without yearly limits. Each scenario is dispatched on its own.
        horizon_hours: How far the operator sees, without error. The whole year gives perfect foresight.
        commit_hours: The part of each window that is carried out. By default half.
        steering: "water_values" pays for each MWh left at a window's end what the plan found it to be worth.
            "levels" ends each window at or above the plan's levels, unless that would shed load.
    """
    started = perf_counter()
    check_choice("steering", steering, ("levels", "water_values"))
    _check_arguments(plan, system)
    step_hours, n_steps = float(system.timeline.durations[0]), len(system.timeline)
    length = _in_steps("horizon_hours", horizon_hours, step_hours)
    commit = max(length // 2, 1) if commit_hours is None else _in_steps("commit_hours", commit_hours, step_hours)
    if commit > length:
        raise InputError(f"commit_hours ({commit_hours:g}) must not be above horizon_hours ({horizon_hours:g}).")
    model = checked_model(system, None, _within_limits(plan.capacities, system))
    if length >= n_steps:
        solution = replace(optimum(model, "auto", EXACT), bound=-np.inf)
        shortfall = np.zeros(model.probability.size)
    else:
        solution, shortfall = _rolled(model, plan, steering, length, commit)

    fields, charged = result_fields(model, solution), shortfall * _shortfall_price(system)
    probability = model.probability.to_numpy()
    fields["cost"] += float(probability @ charged)
    fields["by_scenario"] = fields["by_scenario"].assign(
        cost=lambda rows: rows["cost"] + charged, shortfall_mwh=shortfall
    )
    fields["added"] = (0 * fields["capacities"]).rename("added")
    return RollingDeployment(**fields, shortfall_mwh=float(probability @ shortfall), seconds=perf_counter() - started)


def _check_arguments(plan: Plan | Deployment, system: System) -> None:
    require_system(system)
    if not isinstance(plan, Plan | Deployment):
        raise InputError(
            f"A rolling horizon needs levels to steer by, which a {type(plan).__name__} lacks. "
            "Pass a plan, or the result of deploy."
        )
    if len(strange := plan.capacities.index.symmetric_difference(system.components.index)):
        raise InputError(
            f"The plan and the system do not share {listing(strange)}. If the plan was made on merged regions or "
            "sites, pass the result of deploy in its place."
        )
    time = system.timeline
    if not time.chronological or np.ptp(time.durations) > 0 or np.ptp(time.decay_hours) > 0:
        raise InputError(
            "A rolling horizon needs chronological time in even steps. Use the system before its reduction."
        )
    if system.co2_limit is not None or system.renewable_share:
        raise InputError(
            "A rolling horizon cannot keep a yearly limit, since it does not see the year. Set co2_limit and "
            "renewable_share to None with system.replace, and give a co2_price instead."
        )
    planned = plan.system.timeline.hours
    if abs(planned - time.hours) > 0.01 * time.hours:
        raise InputError(
            f"The plan's levels cover {planned:g} h, but the system {time.hours:g} h. "
            "Pass the plan's deployment on weather of the same span."
        )


def _in_steps(name: str, hours: float, step_hours: float) -> int:
    steps = checked_number(name, hours, least=step_hours) / step_hours
    if abs(steps - round(steps)) > 1e-9:
        raise InputError(f"{name} must be a multiple of the system's step of {step_hours:g} h, not {hours!r}.")
    return round(steps)


def _shortfall_price(system: System) -> float:
    """The most that a stored MWh can save: lost load, after any converters that multiply it, such as heat pumps."""
    gains = system.converters.groupby(["input", "output"])["efficiency"].max().clip(lower=1)
    return system.lost_load_price * float(gains.prod())


def _guide(plan: Plan | Deployment, series: xr.DataArray, system: System) -> np.ndarray:
    """The plan's expected series at the end of each of the system's steps, as step by store."""
    series = series.isel(year=-1, missing_dims="ignore").sel(store=system.stores.index.to_numpy(object))
    if (probabilities := plan.system.probabilities) is not None:
        series = (series * xr.Variable("scenario", probabilities.to_numpy())).sum("scenario")
    known = series["hour"].to_numpy() if "hour" in series.dims else plan.system.timeline.durations.cumsum()
    wanted = system.timeline.durations.cumsum()
    by_store = [np.interp(wanted / wanted[-1], known / known[-1], each, period=1) for each in series.to_numpy().T]
    return np.reshape(by_store, (-1, len(wanted))).T


def _rolled(
    model: ExpansionModel, plan: Plan | Deployment, steering: str, length: int, commit: int
) -> tuple[Solution, np.ndarray]:
    """The dispatch of all scenarios, and the shortfall of each in MWh a year."""
    system, program, steps = model.system, model.program, Steps.of(model)
    sizes = steps.upper[0, 0, steps.levels]
    target = (_guide(plan, plan.levels, system) / steps.unit).clip(0, sizes)
    # What is left at a step's end is worth what the next step would pay.
    worth = np.roll(_guide(plan, plan.water_values, system), -1, axis=0).clip(0)
    holding, nothing = _HOLDING * system.lost_load_price, np.zeros_like(worth)
    if steering == "levels":
        ending = Ending(nothing, target, np.maximum(worth, _PENALTY * system.lost_load_price), holding)
    else:
        ending = Ending(worth, nothing, nothing, holding)

    operator = _Operator(steps, ending, length, commit, _shortfall_price(system))
    values, duals = program.lower.copy(), np.zeros(len(program.rhs))
    shortfall, weight = np.zeros(model.probability.size), model.weight.to_numpy()[0, :, 0]
    for scenario in range(len(shortfall)):
        dispatch, prices, lacking = operator.run(scenario, target[-1])
        values[steps.columns[scenario]] = dispatch * steps.unit
        duals[steps.rows[scenario]] = prices * weight[scenario]
        shortfall[scenario] = lacking * steps.unit * HOURS_PER_YEAR / system.timeline.hours
    return Solution("within tolerance", "highs", values, duals, float(program.cost @ values)), shortfall


@dataclass(frozen=True)
class _Operator:
    steps: Steps
    ending: Ending
    length: int
    commit: int
    shortfall_price: float

    def run(self, scenario: int, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The second year's values and duals, and what its last levels lack."""
        steps, levels = self.steps, self.steps.levels
        values, duals = np.zeros(steps.upper.shape[1:]), np.zeros(steps.rhs.shape[1:])
        n_steps, tolerance = len(values), _SAME_LEVEL * steps.upper[scenario, 0, levels] + 1e-9
        values[-1, levels] = start
        window = Window(steps, self.length, self.ending)  # a new one, so that ties do not depend on other scenarios
        for is_second in (False, True):
            for first in range(0, n_steps, self.commit):
                stop = min(first + self.commit, n_steps)
                if is_second and first + self.length >= n_steps:
                    window, stop = self._last_window(n_steps - first, values[-1, levels]), n_steps
                before = values[stop - 1, levels]
                values[first:stop], duals[first:stop] = window.solve(scenario, first, values[first - 1], stop - first)
                lacking = before - values[stop - 1, levels]
                # From where the two years meet, the first is the rest of the second.
                meets = (is_second or stop == n_steps) and (np.abs(lacking) <= tolerance).all()
                if meets or (is_second and stop == n_steps):
                    return values, duals, float(lacking[lacking > 1e-9].sum())
        raise AssertionError("The second year has no last window.")

    def _last_window(self, length: int, levels: np.ndarray) -> Window:
        """It ends with the year. Its penalty is just below lost load, so that demand is served first."""
        nothing = np.zeros_like(self.ending.value)
        return Window(
            self.steps,
            length,
            Ending(nothing, nothing + levels, nothing + 0.9999 * self.shortfall_price, self.ending.holding),
        )
