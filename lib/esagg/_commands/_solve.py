"""`esagg solve`: the least-cost plan with its operation, and bounds on the optimum."""

import math
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import esagg
from esagg._commands._inputs import as_typed, command_line, refuse_to_overwrite, single_assumptions
from esagg._commands._reduce import origin_of
from esagg._commands._results import ignore_signals, money, nothing_found, replacing_results, write_results
from esagg._networks import PypsaNetwork, SolvedNetwork, yearly_figures
from esagg._solvers import relative_gap
from esagg.errors import InputError
from esagg.optimize import certified, negligible_cost, yearly_demand
from esagg.study import maps_in, saved_maps, shrunk

_Outcome = tuple[Any, dict[str, Any]]  # the result, and the figures of its summary


def solve_command(arguments: Namespace) -> None:
    if _is_to_a_gap(arguments) and arguments.solver not in ("auto", "interior"):
        raise InputError(
            f"--solver {arguments.solver} solves to the optimum. Leave out --gap and --time-limit, or --solver."
        )
    refuse_to_overwrite(arguments.system, "network", arguments.out / "network.nc")
    system = esagg.vary(esagg.load_system(arguments.system), **single_assumptions(arguments))
    is_network, was_reduced = isinstance(system, PypsaNetwork), bool(maps_in(system))
    full, *assumed = origin_of(Path(arguments.system)) if was_reduced else [arguments.system]
    if arguments.maps is not None:
        refuse_to_overwrite(arguments.maps, "reduced model", arguments.out, arguments.out / "network.nc")
        system = shrunk(system, saved_maps(arguments.maps, system))
    with replacing_results(system, arguments) as scratch:
        result, figures = (_of_network if is_network else _of_system)(system, arguments)
        write_results(result, scratch, **figures, assumptions=[*assumed, *as_typed(arguments)])
        ignore_signals()
    is_reduced = bool(maps_in(system))
    lines = [f"{_verdict(result, figures, is_reduced)} See {arguments.out}", *caveats(result, figures)]
    if is_reduced:
        words = "deploy", arguments.out, full, *assumed, *as_typed(arguments), "--out", arguments.out / "deployed"
        lines.append(f"On the full system, this plan may cost far more. To price it there:\n  {command_line(*words)}")
    print("\n".join(lines))


def _is_to_a_gap(arguments: Namespace) -> bool:
    return arguments.gap is not None or arguments.time_limit is not None


def _verdict(result: Any, figures: dict[str, Any], is_reduced: bool) -> str:
    is_network = isinstance(result, SolvedNetwork)
    lower, upper, gap = (getattr(result, name) if is_network else figures[name] for name in ("lower", "upper", "gap"))
    whose = "its own" if is_reduced else "the"
    closeness = (
        f"and {whose} optimum is 0" if gap == 0 and lower <= 0 <= upper else f"within {gap:.3%} of {whose} optimum"
    )
    if is_reduced:
        what = (
            "This reduced network predicts an objective of {}"
            if is_network
            else "This reduced system predicts {} EUR a year"
        )
    else:
        what = "PyPSA's objective is {}" if is_network else "Cost {} EUR a year"
    return f"{what.format(money(upper))}, {closeness} ({figures['status']})."


def caveats(result: Any, figures: dict[str, Any]) -> list[str]:
    lines, unserved = [], figures["unserved_mwh"]
    if figures["status"] == "within tolerance":
        worst = "The worst residuals are {:.1e} in a row and {:.1e} in a reduced cost.".format(*result.residuals)
        lines.append(worst if result.residuals[1] >= 0 else "The bounds are the solver's own, and were not checked.")
    if isinstance(result, SolvedNetwork):
        return lines + [f"Unserved: {unserved:,.6g} MWh a year."] * bool(unserved >= 0.01)
    if unserved > 1e-6 * (demand := yearly_demand(result.system)):
        lines.append(f"Unserved: {unserved:,.6g} MWh a year, {unserved / demand:.3%} of demand.")
    return lines + ([figures["translation"]] if "translation" in figures else [])


def network_figures(result: SolvedNetwork) -> dict[str, Any]:
    return yearly_figures(result) | {"status": result.status, "objective": result.cost}


def system_figures(result: esagg.Plan | esagg.Deployment, lower: float, upper: float, status: str) -> dict[str, Any]:
    bracket = {"lower": lower, "upper": upper, "gap": relative_gap(lower, upper, negligible_cost(result.system))}
    lost = {name: text for name, text in result.system.provenance.items() if name == "translation"}
    return {**bracket, "unserved_mwh": result.unserved_mwh, "co2_t": result.co2_t, "status": status, **lost}


def _of_network(network: Any, arguments: Namespace) -> _Outcome:
    result: Any
    if _is_to_a_gap(arguments):
        result = esagg.certify(
            network, arguments.gap or 0.0, time_limit=arguments.time_limit, scheduler=arguments.scheduler
        )
    else:
        result = esagg.solve(network, solver=arguments.solver)
    if not math.isfinite(result.upper - result.lower):
        raise nothing_found(result.status, "No plan with bounds")
    gap = yearly_figures(result)["gap"]
    if arguments.gap and gap > arguments.gap >= result.gap and arguments.time_limit is None:
        # What exists already counts in the objective but not in the cost, so the cost's gap is the wider.
        result = esagg.certify(network, arguments.gap * result.gap / gap / 2)
    return result, network_figures(result)


def _of_system(system: esagg.System, arguments: Namespace) -> _Outcome:
    if not _is_to_a_gap(arguments):
        plan = esagg.solve(system, solver=arguments.solver)
        return plan, system_figures(plan, plan.lower, plan.cost, plan.status)
    proof, best = certified(system, arguments.gap or 0.0, arguments.time_limit, True, "auto", arguments.scheduler)
    if proof.status == "proven" and not isinstance(best, esagg.Deployment):
        # The proof's own dispatch is only good enough, and overstates what goes unserved.
        print("Proven. Dispatching the plan at least cost; Ctrl-C skips that.", file=sys.stderr, flush=True)
        with suppress(KeyboardInterrupt):
            real = esagg.deploy(proof, system)
            if real.status == "proven" and real.cost <= proof.upper:
                return real, system_figures(real, proof.lower, real.cost, proof.status)
    return best, system_figures(best, proof.lower, proof.upper, proof.status)
