"""A system as PyPSA states it, built without esagg's model. The benchmarks use it too."""

import warnings

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

import esagg


def pypsa_network(system):
    """The network, and a function that adds what PyPSA has no component for. One scenario only."""
    time = system.timeline
    network = pypsa.Network()
    network.set_snapshots(time.index)
    scaled = time.durations * 8760 / time.durations.sum()
    network.snapshot_weightings = pd.DataFrame(
        {"objective": scaled, "stores": time.durations, "generators": scaled}, network.snapshots
    )
    network.add("Carrier", list(system.carriers))
    for carrier in system.carriers:
        network.add("Bus", [f"{region}/{carrier}" for region in system.regions], carrier=carrier)
    for carrier in system.demand.indexes["carrier"]:
        demand = system.demand.sel(carrier=carrier).to_pandas().add_suffix(f"/{carrier}")
        demand = demand.loc[:, demand.max() > 0]
        network.add("Load", demand.columns, bus=demand.columns, p_set=demand)
        shed = {"p_nom": demand.max(), "p_max_pu": demand / demand.max(), "marginal_cost": system.lost_load_price}
        network.add("Generator", demand.columns, suffix=" shed", bus=demand.columns, **shed)

    def size(row, unit="p", per=1.0):
        limits = {"nom_extendable": True, "nom_min": row["existing"] / per, "nom_max": row["max_capacity"] / per}
        return {f"{unit}_{name}": value for name, value in limits.items()} | {"capital_cost": row["capital_cost"] * per}

    availability = system.availability.to_pandas()
    for name, row in system.generators.iterrows():
        network.add("Carrier", name, co2_emissions=row["co2"])
        cost = row["marginal_cost"] + row["co2"] * system.co2_price
        bus = f"{row['region']}/{row['carrier']}"
        network.add(
            "Generator",
            name,
            bus=bus,
            carrier=name,
            marginal_cost=cost,
            p_max_pu=availability.get(name, 1.0),
            **size(row),
        )
    for name, row in system.converters.iterrows():
        ends = {"bus0": f"{row['region']}/{row['input']}", "bus1": f"{row['region']}/{row['output']}"}
        network.add("Link", name, **ends, efficiency=row["efficiency"], marginal_cost=row["marginal_cost"], **size(row))
    for name, row in system.lines.iterrows():
        one, other = (f"{row[end]}/{row['carrier']}" for end in ("from", "to"))
        both = {"efficiency": 1 - row["loss"], "marginal_cost": row["marginal_cost"]}
        network.add("Link", name, bus0=one, bus1=other, **both, **size(row))
        network.add("Link", f"{name} back", bus0=other, bus1=one, **both, p_nom_extendable=True)
    for name, row in system.stores.iterrows():
        bus, loss = f"{row['region']}/{row['carrier']}", row["standing_loss"]
        into, out_of = row["charge_efficiency"], row["discharge_efficiency"]
        if np.isfinite(row["hours"]):
            unit = {"max_hours": row["hours"], "efficiency_store": into, "efficiency_dispatch": out_of}
            network.add(
                "StorageUnit",
                name,
                bus=bus,
                cyclic_state_of_charge=True,
                standing_loss=loss,
                **unit,
                **size(row, per=row["hours"]),
            )
            continue
        if into * out_of < 1:
            network.add("Bus", name, carrier=row["carrier"])
            network.add("Link", f"{name} in", bus0=bus, bus1=name, efficiency=into, p_nom=1e7)
            network.add("Link", f"{name} out", bus0=name, bus1=bus, efficiency=out_of, p_nom=1e7)
            bus = name
        network.add("Store", name, bus=bus, e_cyclic=True, standing_loss=loss, **size(row, "e"))
    if system.co2_limit is not None:
        network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=system.co2_limit)

    def add_constraints(network, _):
        model, generators = network.model, system.generators
        for name in system.lines.index:
            model.add_constraints(model["Link-p_nom"].at[name] - model["Link-p_nom"].at[f"{name} back"] == 0)
        for _, rows in generators[generators["land"] != ""].groupby("land"):
            shares = xr.DataArray(1 / rows["max_capacity"].to_numpy(), {"name": list(rows.index)})
            model.add_constraints((model["Generator-p_nom"].sel(name=list(rows.index)) * shares).sum() <= 1)
        if system.renewable_share is not None:
            fossil = list(generators.index[(generators["co2"] > 0) | (generators["renewable"] == 0)])
            hours = xr.DataArray(network.snapshot_weightings["generators"])
            allowed = (1 - system.renewable_share) * float(system.demand.sum(["carrier", "region"]).to_numpy() @ scaled)
            model.add_constraints((model["Generator-p"].sel(name=fossil) * hours).sum() <= allowed)

    return network, add_constraints


def pypsa_optimum(system, **solver_options):
    """The least cost by PyPSA, without the capital cost of existing capacity, and the solved network."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network, add_constraints = pypsa_network(system)
        options = {"output_flag": False, **solver_options}
        status = network.optimize(
            extra_functionality=add_constraints,
            solver_options=options,
            io_api="direct",
            include_objective_constant=False,
        )
    # Without crossover, HiGHS's interior point methods may end near the optimum and call it "unknown".
    assert status in (("ok", "optimal"), ("ok", "unknown")), status
    return network.objective - system.components.eval("capital_cost * existing").sum(), network


TSAM_CLUSTERINGS = {
    "medoid": {"method": "hierarchical", "representation": "medoid"},
    "distribution": {"method": "hierarchical", "representation": "distribution"},
    "distribution_minmax": {"method": "hierarchical", "representation": "distribution_minmax"},
    "kmeans": {"method": "kmeans"},
    "kmaxoids": {"method": "kmaxoids"},
}
TSAM_EXTREMES = (None, "append", "new_cluster")


def on_tsam_days(system, n_periods, clustering, extremes=None, linked=True):
    """The system on tsam's representatives: `n_periods` in all, the extreme days among them.

    Those are the days with the peak of total demand, with the least wind, and with the least wind and sun.
    """
    import tsam

    series, kinds = system.series(), system.series_kinds()
    relative = (series / series.mean()).T.groupby(kinds).mean().T
    totals = {
        "all demand": series.loc[:, kinds == "demand"].sum(axis=1),
        "all wind": relative.filter(like="shore").mean(axis=1),
        "all weather": relative.drop(columns="demand").mean(axis=1),
    }
    frame = series.assign(**totals) if extremes else series
    kept = extremes and tsam.ExtremeConfig(extremes, max_value=["all demand"], min_period=["all wind", "all weather"])
    for n_clusters in range(n_periods, 0, -1):
        np.random.seed(0)  # noqa: NPY002 tsam's k-means and k-maxoids draw from the global generator.
        cluster = tsam.ClusterConfig(**TSAM_CLUSTERINGS[clustering])
        result = tsam.aggregate(frame, n_clusters, cluster=cluster, extremes=kept)
        groups = pd.factorize(np.asarray(result.cluster_assignments))[0]
        if groups.max() < n_periods:
            break
    told, n_demands = result.reconstructed[series.columns].to_numpy(), system.demand[0].size
    system = system.replace(
        demand=system.demand.copy(data=told[:, :n_demands].reshape(system.demand.shape).clip(0)),
        availability=system.availability.copy(data=told[:, n_demands:].clip(0, 1)),
    )
    first = np.unique(groups, return_index=True)[1]
    days = esagg.PeriodMap(groups, first, [range(24)] * len(first), "medoid", 24, 1.0, len(series))
    return days.apply(system, linked=linked)
