"""Stores with inflow: against PyPSA's storage unit, through every reduction, and in files."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import esagg
from esagg import optimize
from real_networks import by_highs
from synthetic import one_town, plant, random_system, stamps, table

pytestmark = [
    pytest.mark.filterwarnings("ignore:pandas infers the `str` dtype:FutureWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning"),
]

SEEDS = st.integers(0, 10_000)


@given(SEEDS, st.sampled_from([0.0, 0.8]), st.sampled_from(["highs", "interior"]))
@settings(max_examples=6)
def test_a_reservoir_costs_what_pypsas_storage_unit_does(seed, pumps, solver):
    random, time = np.random.default_rng(seed), stamps(48)
    demand, inflow = random.uniform(20, 100, 48), random.exponential(40, 48)
    dam = {"capital_cost": 2e3, "hours": 6, "charge_efficiency": pumps, "discharge_efficiency": 0.9}
    system = one_town(
        demand,
        generators=table(plant(capital_cost=5e4, marginal_cost=60)),
        stores=table(plant("dam", **dam, standing_loss=0.01)),
        inflow=pd.DataFrame({"dam": inflow}, time),
    )
    network = pypsa.Network(snapshots=time)
    network.snapshot_weightings["objective"] = 8760 / 48
    network.add("Bus", "a")
    network.add("Load", "a", bus="a", p_set=demand)
    network.add("Generator", "gas", bus="a", p_nom_extendable=True, capital_cost=5e4, marginal_cost=60)
    network.add("Generator", "shed", bus="a", p_nom=100, marginal_cost=5000)
    unit = {"max_hours": 6, "efficiency_store": pumps, "efficiency_dispatch": 0.9, "p_min_pu": -float(pumps > 0)}
    fixed = {"cyclic_state_of_charge": True, "p_nom_extendable": True, "standing_loss": 0.01}
    network.add("StorageUnit", "dam", bus="a", capital_cost=12e3, inflow=inflow, **unit, **fixed)
    plan = esagg.solve(system, solver=solver)
    assert plan.status == "proven"
    assert plan.cost == pytest.approx(by_highs(network).objective, rel=1e-6)
    assert pumps or plan.operation["charge"].max() == 0


def with_reservoirs(seed, **sizes):
    """A fixed dam in each region, a lake that can grow, and a pond without losses or a limit on power."""
    system = random_system(seed, **sizes)
    dam = {"technology": "dam", "capital_cost": 0, "existing": 200, "max_capacity": 200, "charge_efficiency": 0}
    added = table(
        *(plant(f"{region} dam", region, **dam, hours=10, discharge_efficiency=0.9) for region in system.regions),
        plant("lake", "r0", capital_cost=300, charge_efficiency=0, discharge_efficiency=0.8),
        plant("pond", "r1", capital_cost=500, max_capacity=50),
    ).set_index("name")
    shape = (*system.demand.shape[:-2], len(added))
    coords = {dim: system.demand.indexes[dim] for dim in system.demand.dims[:-2]} | {"store": list(added.index)}
    inflow = xr.DataArray(np.random.default_rng(seed).exponential(8, shape), coords)
    return system.replace(stores=pd.concat([system.stores, added]), inflow=inflow)


def yearly_inflow(system):
    return system.inflow.sum("store").to_numpy() @ system.timeline.weights


@given(SEEDS, st.sampled_from([0, 2]))
@settings(max_examples=4)
def test_the_yearly_inflow_survives_every_reduction(seed, n_scenarios):
    system = with_reservoirs(seed, n_steps=96, n_scenarios=n_scenarios)
    maps = [esagg.cluster_periods(system, 2, n_segments=5, representation=each) for each in ("medoid", "duration")]
    maps += [esagg.StepMap.even(96, 7), esagg.cluster_regions(system, 1), esagg.cluster_sites(system, 2)]
    for each in maps:
        np.testing.assert_allclose(yearly_inflow(each.apply(system)), yearly_inflow(system))
    assert maps[3].apply(system).inflow.sizes["store"] == 3


@given(SEEDS)
@settings(max_examples=3)
def test_every_bound_holds_with_inflow(seed):
    system = with_reservoirs(seed, n_regions=2)
    plan, proof = esagg.solve(system, solver="highs"), esagg.certify(system, 1e-3, progress=False)
    assert plan.cost < esagg.solve(system.replace(inflow=None)).cost
    assert esagg.solve(esagg.StepMap.even(48, 4).apply(system)).lower <= plan.cost
    assert proof.lower <= plan.cost <= proof.upper
    assert esagg.solve(esagg.cluster_periods(system, 2).apply(system)).cost == pytest.approx(plan.cost)
    assert optimize.deploy_rolling(plan, system, horizon_hours=12).cost >= plan.lower
    assert optimize.refine_partition(system, steps_per_round=24).plan.cost == pytest.approx(plan.cost)
    with pytest.warns(UserWarning, match="not carried over"):
        network = esagg.to_pypsa(system)
    paid = (system.components["capital_cost"] * system.components["existing"]).sum()
    assert esagg.solve(network).cost - paid == pytest.approx(plan.cost, rel=1e-6)


@pytest.mark.parametrize("form", ["folder", "system.nc"])
def test_inflow_is_stored_and_replaced(form, tmp_path):
    for system in (with_reservoirs(0, n_steps=6, n_scenarios=2), random_system(0, n_steps=6)):
        esagg.write_system(system, tmp_path / form)
        assert esagg.read_system(tmp_path / form) == system
        if form == "folder":
            assert tomllib.loads((tmp_path / form / "system.toml").read_text())["format"] == 1 + bool(
                system.inflow.size
            )
    assert esagg.read_system(Path(__file__).parents[1] / "stored/format2" / form) == stored_in_format_2()


def stored_in_format_2():
    dam = plant("dam", capital_cost=5, hours=4, charge_efficiency=0)
    system = one_town(stores=table(dam), inflow=pd.DataFrame({"dam": [4.0, 0, 1, 0]}, stamps(4)), reserve_margin=0.1)
    return esagg.StepMap.even(4, 2).apply(system)


def test_bad_inflow_is_named():
    for inflow, message in (({"damm": 1.0}, "Did you mean 'dam'"), ({"dam": -1.0}, "'dam' is negative")):
        with pytest.raises(esagg.InputError, match=message):
            one_town(stores=table(plant("dam")), inflow=pd.DataFrame(inflow, stamps(4)))
