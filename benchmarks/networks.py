"""From a PyPSA network to the solved network, beside PyPSA with HiGHS's HiPO and IPX.

python benchmarks/networks.py [years | kinds] [CASE ...]
"""

import logging
import sys
import warnings
from collections.abc import Callable
from typing import Any

import esagg
from esagg._common import available_threads
from harness import Measured, measure, real_data, report
from random_networks import random_network
from real_networks import by_highs, new_england, shared_network, with_power_flow

GAP = 1e-7
PATIENCE = 40  # times our time, after which a peer is stopped
YEARS = ("eur-italy", "new-england", "europe")
KINDS = ("storage-hvdc", "eur-belgium", "scigrid-de", "stochastic", "model-energy", "efuel", "wide")


def network_of(case: str) -> Any:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    if case == "europe":
        return with_power_flow(esagg.load_example("europe"))
    if case == "new-england":
        return with_power_flow(new_england(real_data()))
    if case == "wide":
        return random_network(0, 24, 300, {"power_flow", "stores", "storage_units"}).network
    return shared_network(real_data(), case)


def ours(case: str) -> Callable[[], dict[str, Any]]:
    esagg.solve(network_of("storage-hvdc"), solver="interior")  # loads the compiled code
    network = network_of(case)

    def run() -> dict[str, Any]:
        plan: Any = esagg.solve(network, gap=GAP)
        rounds = plan.history["seconds"]
        parts = {"pypsa": plan.seconds - rounds.iloc[-1], "before": rounds.iloc[0], "iterations": len(rounds) - 1}
        return {
            "objective": plan.cost,
            "status": plan.status,
            "solver": plan.solver,
            "columns": plan.network.model.nvars,
        } | parts

    return run


def peer(case: str, solver: str) -> Callable[[], float | None]:
    """The interior point solvers as PyPSA-Eur runs its own, without crossover, and by linopy's quickest route."""
    by_highs(network_of("storage-hvdc"))
    network = network_of(case)
    options = {"solver": solver, "threads": available_threads(), "output_flag": False}
    options |= {} if solver == "simplex" else {"run_crossover": "off", "ipm_optimality_tolerance": GAP}

    def run() -> float | None:
        route = {"io_api": "direct", "set_names": False, "include_objective_constant": False}
        _, condition = network.optimize(solver_name="highs", solver_options=options, **route)
        return network.objective if condition == "optimal" else float("nan")

    return run


def row(case: str, own: Measured, peers: dict[str, Measured]) -> dict[str, Any]:
    figures = {"case": case, "seconds": own.seconds, "peak_gb": own.peak_gb, **own.result}
    for name, theirs in peers.items():
        differs = None if theirs.result is None else abs(theirs.result / own.result["objective"] - 1)
        measured = {"ratio": theirs.seconds / own.seconds, "stopped": theirs.result is None, "peak_gb": theirs.peak_gb}
        figures |= {f"{name}_{key}": value for key, value in (measured | {"differs": differs}).items()}
    return figures


def compare(cases: list[str], name: str, solvers: tuple[str, ...]) -> None:
    rows = []
    for case in cases:
        own, peers = measure(ours, case), {}
        limit = PATIENCE * own.seconds
        for solver in solvers:
            peers[solver] = theirs = measure(peer, case, solver, stop_after=limit)
            if theirs.result is not None and theirs.result == theirs.result:
                limit = min(limit, theirs.seconds)  # Only the better peer counts.
        rows.append(row(case, own, peers))
        report(rows, name, "pypsa", "linopy", "highspy")


if __name__ == "__main__":
    part, *chosen = sys.argv[1:] or ["years"]
    if part == "years":
        compare(chosen or list(YEARS), "networks", ("hipo", "ipx"))
    else:
        compare(chosen or list(KINDS), "network_kinds", ("simplex", "hipo", "ipx"))
