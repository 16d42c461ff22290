"""A full model with its certificate, against which smaller models are tried."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from esagg._networks import PypsaNetwork, shedding_price
from esagg._solvers import CUT_SHORT, NEAR, Listener, seconds_left
from esagg.errors import InputError
from esagg.optimize import EXACT, Outcome, certified, certify, deploy, outcome_of, solve
from esagg.system import Map, System
from esagg.temporal import Chronology, chronology

UNKNOWN = (float("nan"), float("nan"))  # the regret of a plan that was not deployed


class CutShort(Exception):
    """A solve ended early, and its argument says why."""


def applied(maps: Iterable[Map], model: Any) -> Any:
    return reduce(lambda smaller, each: each.apply(smaller), maps, model)


def require_model(model: Any, action: str) -> Chronology:
    if not isinstance(model, System | PypsaNetwork):
        raise InputError(f"Expected a System or a pypsa.Network, not {type(model).__name__}.")
    return chronology(model, action)


@dataclass(frozen=True, eq=False)
class Trial:
    """A smaller `system`, its plan, and that plan deployed. `regret` is its least and its most."""

    maps: tuple[Map, ...]
    system: Any
    plan: Any
    deployment: Any
    regret: tuple[float, float]


class Reference:
    """`options` are those of `solve` for a network. `solution` is the one behind the certificate's upper bound."""

    def __init__(self, model: Any, gap: float, options: dict[str, Any], progress: Listener = False) -> None:
        self.model, self._gap, self._options = model, gap, options
        limit = seconds_left() if seconds_left() < float("inf") else None
        self._latest: tuple[Any, ...] = ()
        self.certificate: Any
        self.solution: Any
        self._deploying: dict[str, Any]
        if isinstance(model, System):
            self.certificate, self.solution = certified(model, gap, limit, progress, "whole")
            self._deploying = {"gap": gap}
        else:
            self.certificate = self.solution = certify(model, gap, time_limit=limit, progress=progress, **options)
            # A network's dispatch can seldom be checked before it is near the optimum, and trying costs more than that.
            self._deploying = {"gap": NEAR, "lost_load_price": shedding_price(self.certificate)}

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(self.solution)

    def planned(self, maps: tuple[Map, ...], rough: bool = False) -> Trial:
        """The plan that a plain `solve` gives, or a `rough` one, not yet deployed."""
        if self._latest[:2] != (maps, rough):
            small = applied(maps, self.model)
            plan = _finished(solve(small, gap=self._gap if rough else EXACT, **self._options))
            self._latest = maps, rough, Trial(maps, small, plan, None, UNKNOWN)
        return self._latest[2]

    def tried(self, maps: tuple[Map, ...], on: Any = None, rough: bool = False) -> Trial:
        """That plan, deployed on the full model or `on` a stand-in for it."""
        trial = self.planned(maps, rough)
        real = _finished(deploy(trial.plan, self.model if on is None else on, **self._deploying))
        # The deployment has a gap of its own, so its least regret is that of its lower bound.
        least, most = self.certificate.regret(real.lower)[0], self.certificate.regret(real.cost)[1]
        return replace(trial, deployment=real, regret=(least, most))


def _finished(result: Any) -> Any:
    if result.status in CUT_SHORT:
        raise CutShort(result.status)
    return result
