"""tsam's days and PyPSA's regions on the `corridor` example, stored for notebook 13.

Each library only chooses the groups. esagg's model then plans on them, and the plan is deployed on the full system.
"""

import logging
import warnings
from collections.abc import Iterator
from functools import partial

import pandas as pd
import pypsa

import esagg
from harness import HERE, on_one_thread, processor_time, report
from peers import on_tsam_days

GAP = 1e-3


def pypsa_groups(system: esagg.System, n_regions: int) -> dict[str, pd.Series]:
    """As PyPSA-Eur sets them up: k-means on places weighted by load, Ward on weather, and modularity of the grid."""
    centres, lines = system.geometry.to_crs("EPSG:3035").centroid.to_crs("EPSG:4326"), system.lines
    network = pypsa.Network()
    network.add("Bus", centres.index, x=centres.x, y=centres.y, v_nom=380)
    network.add("Line", lines.index, bus0=lines["from"], bus1=lines["to"], s_nom=lines["existing"], x=1.0, r=0.1)
    load = system.demand.sum(["carrier", "time"]).to_series()
    sites = system.generators.loc[system.availability.indexes["generator"]]
    weather = system.availability.to_pandas().T.groupby([sites["region"], sites["technology"]]).mean().unstack()
    weights, spatial = (100 * load / load.max()).round().astype(int), network.cluster.spatial
    return {
        "k-means": spatial.busmap_by_kmeans(weights, n_regions, n_init=10, random_state=0),
        "Ward": spatial.busmap_by_hac(n_regions, feature=weather.loc[network.buses.index]),
        "modularity": spatial.busmap_by_greedy_modularity(n_regions),
    }


def reduced(system: esagg.System) -> Iterator[tuple[str, str, str, int, esagg.System]]:
    for n in (8, 24):
        yield "tsam", "days", "medoids", n, on_tsam_days(system, n, "medoid")
        for extremes in ("append", "new_cluster"):
            yield "tsam", "days", f"distribution, {extremes}", n, on_tsam_days(system, n, "distribution", extremes)
    for n in (2, 4):
        for method, labels in pypsa_groups(system, n).items():
            yield "PyPSA", "regions", method, n, esagg.RegionMap.from_labels(labels).apply(system)


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    on_one_thread()
    system, rows = esagg.load_example("corridor"), []
    esagg.solve(esagg.StepMap.even(len(system.timeline), 24).apply(system))  # compiles the solver
    for library, reduces, method, size, small in reduced(system):
        plan, seconds = processor_time(partial(esagg.solve, small, gap=GAP))
        costs = {"predicted_cost": plan.cost, "deployed_cost": esagg.deploy(plan, system, gap=GAP).cost}
        rows.append(
            {"library": library, "reduces": reduces, "method": method, "size": size, **costs, "seconds": seconds}
        )
    proof, seconds = processor_time(partial(esagg.certify, system, GAP, progress=False))
    rows = [row | {"lower": proof.lower, "certify_seconds": seconds} for row in rows]
    report(rows, "corridor", "tsam", "pypsa", folder=HERE.parent / "data" / "baselines")


if __name__ == "__main__":
    main()
