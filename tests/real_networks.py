"""Real systems as PyPSA networks with power flow. The benchmarks use them too."""

import numpy as np
import pandas as pd
import pypsa

import esagg

SHARED = """ac-dc-meshed storage-hvdc model-energy stochastic scigrid-de eur-belgium eur-italy efuel
eur-de-es""".split()  # noqa: SIM905
OHMS_A_KM = 0.25  # at 380 kV


def shared_network(data, name, hours=None):
    network = pypsa.Network(data / ("scigrid-de" if name == "scigrid-de" else "pypsa-networks") / f"{name}.nc")
    if hours is not None:
        network.set_snapshots(network.snapshots[network.snapshot_weightings["stores"].cumsum() <= hours])
        network.snapshot_weightings[["objective", "generators"]] *= 8760 / hours
    return network


def with_power_flow(system):
    """The system through `to_pypsa`, with lossless lines in place of its links. Reactances are synthesised."""
    lines = system.lines
    network = esagg.to_pypsa(system.replace(lines=lines.iloc[:0]))
    network.buses["v_nom"] = 380.0
    sizes = {"s_nom": lines["existing"], "s_nom_min": lines["existing"], "s_nom_max": lines["max_capacity"]}
    ends = {"bus0": lines["from"], "bus1": lines["to"], "carrier": "AC", "x": OHMS_A_KM * lines["length_km"], "r": 1.0}
    network.add("Line", lines.index, **ends, **sizes, s_nom_extendable=True, capital_cost=lines["capital_cost"])
    return network


def new_england(data, year=2010, by_county=False):
    """One year in 6 zones, with the `europe` example's technologies. Wind and PV are means by zone, or `by_county`."""
    folder, example = data / "new-england", esagg.load_example("europe")
    nodes = pd.read_csv(folder / "nodes.csv").assign(zone=lambda table: "zone " + table["Zone_6"].astype(str))
    counties = nodes.set_index(nodes["FIPS"].astype(str))
    zones = sorted(set(nodes["zone"]))

    def summed(name, groups, weights=1.0):
        series = pd.read_parquet(folder / f"{name}.parquet").loc[year].astype(float).rename(columns=int)
        series = series.rename(columns=str).set_axis(pd.date_range("2030-01-01", periods=8760, freq="h"))
        return (series * weights).T.groupby(groups).sum().T

    def everywhere(table):
        rows = pd.concat([table[table["region"] == "DE"].assign(region=zone) for zone in zones])
        return rows.set_axis(pd.Index(rows["region"] + " " + rows["technology"], name="name"))

    plants, profiles = everywhere(example.generators.query("technology != 'offshore'")), []
    places = counties["zone"] + " " + counties.index if by_county else counties["zone"]
    generators = [plants[~plants["technology"].isin(["onshore", "pv"])]]
    for technology, name, mw_a_km2 in (("onshore", "wind", 3), ("pv", "solar", 40)):
        potential = counties[f"{name}_area_km2"] * mw_a_km2
        total = potential.groupby(places).sum()
        profiles.append((summed(name, places, potential) / total).fillna(0).add_suffix(f" {technology}"))
        sites = plants.loc[counties["zone"].groupby(places).first() + f" {technology}"]
        generators.append(
            sites.set_axis(profiles[-1].columns.rename("name")).assign(max_capacity=total.to_numpy(float))
        )
    lines = pd.read_csv(folder / "lines.csv")
    ends = np.sort([nodes["zone"][lines[end]].to_numpy(object) for end in ("from_node", "to_node")], axis=0)
    lines = lines.assign(existing=lines["capacity_MW"] * lines["is_existing"], length_km=lines["distance_mile"] * 1.609)
    lines = lines.assign(**{"from": ends[0], "to": ends[1]})[ends[0] != ends[1]]
    lines = lines.groupby(["from", "to"], as_index=False).agg({"existing": "sum", "length_km": "mean"})
    per_km = example.lines["capital_cost"].iloc[0] / example.lines["length_km"].iloc[0]
    return esagg.System(
        demand=summed("demand", counties["zone"]),
        availability=pd.concat(profiles, axis=1).clip(0, 1),
        generators=pd.concat(generators),
        converters=everywhere(example.converters),
        stores=everywhere(example.stores),
        lines=lines.assign(name=lines["from"] + "-" + lines["to"], capital_cost=per_km * lines["length_km"]),
        co2_price=example.co2_price,
    )


def by_highs(network, solver_options=None, **options):
    """A copy of the network, solved by PyPSA alone."""
    solved = network.copy()
    quiet = {"output_flag": False, **(solver_options or {})}
    _, condition = solved.optimize(
        solver_name="highs", solver_options=quiet, include_objective_constant=False, **options
    )
    assert condition == "optimal", condition
    return solved


def worst_violation(model):
    """Of any constraint, as linopy evaluates it, as a share of the largest value in the solution."""
    worst, largest = 0.0, max(float(abs(variable.solution).max().fillna(0)) for _, variable in model.variables.items())
    for _, rows in model.constraints.items():
        surplus = ((rows.lhs.solution - rows.rhs) / abs(rows.coeffs).max("_term").clip(1)).where(rows.labels >= 0)
        missed = abs(surplus).where((rows.sign == "=") | ((rows.sign == "<=") == (surplus > 0)))
        worst = max(worst, float(missed.fillna(0).max()))
    return worst / largest
