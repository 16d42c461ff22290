"""`esagg solve`: capacities and a summary, and for a PyPSA file the solved network too."""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

import esagg
from esagg._common import replacing_files, write_json
from esagg._networks import PypsaNetwork, capacity_table, yearly_figures
from esagg._solvers import relative_gap
from esagg.errors import InputError, SolveError
from esagg.io import FORMAT, write_network, write_table
from esagg.optimize import negligible_cost, yearly_demand


def solve_command(arguments: Namespace) -> None:
    if _is_to_a_gap(arguments) and arguments.solver not in ("auto", "interior"):
        raise InputError(
            f"--solver {arguments.solver} solves to the optimum. Leave out --gap and --time-limit, or --solver."
        )
    if (arguments.out / "network.nc").resolve() == Path(arguments.system).resolve():
        raise InputError(f"--out {arguments.out} would overwrite the network itself. Choose another folder.")
    system = esagg.load_system(arguments.system, own_model=True)
    # The folder is claimed first, so that a bad path does not cost a long solve.
    with replacing_files(arguments.out) as scratch:
        lines = (_of_network if isinstance(system, PypsaNetwork) else _of_system)(system, arguments, scratch)
    print("\n".join(lines))


def _is_to_a_gap(arguments: Namespace) -> bool:
    return arguments.gap is not None or arguments.time_limit is not None


def _write(folder: Path, table: pd.DataFrame, **summary: Any) -> None:
    write_table(table.reset_index(), folder / "capacities.csv")
    write_json({"cost": summary["upper"], **summary, "format": FORMAT}, folder / "summary.json")


def _verdict(what: str, lower: float, upper: float, gap: float, status: str, residuals: Any, out: Path) -> list[str]:
    closeness = "and the optimum is 0" if gap == 0 and lower <= 0 <= upper else f"within {gap:.3%} of the optimum"
    cost = f"{upper:,.0f}" if abs(upper) >= 1e4 else f"{upper:.4g}"
    lines = [f"{what.format(cost)}, {closeness} ({status}). See {out}"]
    if status == "within tolerance":
        lines.append("The worst residuals are {:.1e} in a row and {:.1e} in a reduced cost.".format(*residuals))
    return lines


def _of_network(network: Any, arguments: Namespace, folder: Path) -> list[str]:
    result: Any
    if _is_to_a_gap(arguments):
        result = esagg.certify(network, arguments.gap or 0.0, time_limit=arguments.time_limit)
    else:
        result = esagg.solve(network, solver=arguments.solver)
    if result.lower == -float("inf"):
        raise SolveError("No lower bound was found within the time limit. Raise --time-limit.")
    figures = yearly_figures(result)
    if arguments.gap and figures["gap"] > arguments.gap >= result.gap and arguments.time_limit is None:
        # What exists already counts in the objective but not in the cost, so the cost's gap is the wider.
        result = esagg.certify(network, arguments.gap * result.gap / figures["gap"] / 2)
        figures = yearly_figures(result)
    _write(folder, capacity_table(result), **figures, status=result.status, objective=result.cost)
    write_network(result.network, folder / "network.nc")
    bracket = result.lower, result.upper, result.gap
    lines = _verdict("PyPSA's objective is {}", *bracket, result.status, result.residuals, arguments.out)
    if figures["unserved_mwh"] >= 0.01:
        lines.append(f"Unserved: {figures['unserved_mwh']:,.6g} MWh a year.")
    return lines


def _of_system(system: esagg.System, arguments: Namespace, folder: Path) -> list[str]:
    result, lower, upper, status = (_certified if _is_to_a_gap(arguments) else _optimal)(system, arguments)
    gap = relative_gap(lower, upper, negligible_cost(system))
    table = result.capacities.to_frame().join(system.components[["kind", "technology", "region", "existing"]])
    lost = {name: text for name, text in system.provenance.items() if name == "translation"}
    _write(folder, table, lower=lower, upper=upper, gap=gap, unserved_mwh=result.unserved_mwh, status=status, **lost)
    lines = _verdict("Cost {} EUR a year", lower, upper, gap, status, result.residuals, arguments.out)
    if result.unserved_mwh > 1e-6 * (demand := yearly_demand(system)):
        lines.append(f"Unserved: {result.unserved_mwh:,.6g} MWh a year, {result.unserved_mwh / demand:.3%} of demand.")
    if lost:
        lines.append(lost["translation"])
        if (own_file := Path(arguments.system) / "network.nc").is_file():
            lines.append(f"For the network's own cost, solve {own_file}.")
    return lines


_Outcome = tuple[esagg.Plan | esagg.Deployment | esagg.Certificate, float, float, str]


def _optimal(system: esagg.System, arguments: Namespace) -> _Outcome:
    plan = esagg.solve(system, solver=arguments.solver)
    return plan, plan.lower, plan.cost, plan.status


def _certified(system: esagg.System, arguments: Namespace) -> _Outcome:
    proof = esagg.certify(system, arguments.gap or 0.0, time_limit=arguments.time_limit)
    if proof.status == "proven":
        # The proof's own dispatch is only good enough, and overstates what goes unserved.
        print("Proven. Dispatching the plan at least cost; Ctrl-C skips that.", file=sys.stderr, flush=True)
        with suppress(KeyboardInterrupt):
            real = esagg.deploy(proof, system)
            if real.status == "proven" and real.cost <= proof.upper:
                return real, proof.lower, real.cost, proof.status
    return proof, proof.lower, proof.upper, proof.status
