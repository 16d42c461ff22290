"""Maps of time on a PyPSA network. PyPSA with HiGHS is the judge."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from esagg import cluster_periods
from esagg.io import pypsa_constraints

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pypsa")
STEPS = 4  # a day


def optimum(network, extra=pypsa_constraints, **options):
    status = network.optimize(
        extra_functionality=extra,
        include_objective_constant=False,
        multi_investment_periods=network.has_periods,
        log_to_console=False,
        io_api="direct",
        **options,
    )
    assert status == ("ok", "optimal")
    return network.objective


def town(n_steps, load=10.0):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=n_steps, freq="6h"), 6.0)
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=load)
    network.add("Generator", "peaker", bus="town", p_nom=1e3, marginal_cost=300.0)
    return network


def stores_of_every_kind(seed, n_days=7, years=(), scenarios=False):
    random, network = np.random.default_rng(seed), town(n_days * STEPS)
    network.snapshot_weightings[["objective", "generators"]] = 50.0, 40.0
    if years:
        network.investment_periods = list(years)
        network.investment_period_weightings["objective"] = np.linspace(1, 0.5, len(years))

    def series(low, high):
        days = np.repeat(random.random(len(network.snapshots) // STEPS), STEPS)
        return pd.Series(low + (high - low) * (0.7 * days + 0.3 * random.random(len(days))), network.snapshots)

    def add(kind, name, bus="town", **attributes):
        network.add(kind, name, bus=bus, **attributes)

    network.add("Carrier", ["co2", "fuel"], co2_emissions=[-1.0, 0.0])
    network.add("Bus", ["air", "fuel"], carrier=["co2", "fuel"])
    add("Load", "works", p_set=series(0, 60))
    add("Generator", "wind", p_nom_extendable=True, capital_cost=5e4, p_max_pu=series(0, 1) ** 2)
    add("Generator", "heat", p_nom=9, p_min_pu=(low := series(0, 0.5)), p_max_pu=low + series(0, 0.1))
    add("Generator", "import", p_nom=5, marginal_cost=series(20, 250))
    network.add(
        "Link", "gas", bus0="fuel", bus1="town", bus2="air", p_nom=40, efficiency=series(0.4, 0.6), efficiency2=0.2
    )
    add("Store", "air", "air", carrier="co2", e_nom=np.inf, e_min_pu=-1.0)
    add("Store", "fuel", "fuel", carrier="fuel", e_nom=9e3, e_initial=9e3, marginal_cost=30.0, standing_loss=1e-3)
    network.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=150.0)
    sized = {"e_nom_extendable": True, "capital_cost": 150.0, "e_cyclic": True, "e_cyclic_per_period": seed % 2 == 1}
    add("Store", "tank", **sized, standing_loss=series(0, 0.01), e_min_pu=series(0, 0.2), e_max_pu=series(0.7, 1))
    add("Store", "held", e_nom=150, e_initial=70, e_initial_per_period=True, marginal_cost_storage=series(0, 0.3))
    add("Store", "loan", e_nom=40, e_min_pu=-1.0, e_max_pu=0.0, e_cyclic=True, build_year=max(years, default=0))
    add("Store", "closed", e_nom=1e4, e_initial=1e4, active=False)
    water = {"p_nom": 8, "max_hours": 30, "p_min_pu": 0.0, "state_of_charge_initial": 100, "spill_cost": 1.0}
    add("StorageUnit", "dam", **water, inflow=series(0, 14), efficiency_dispatch=0.9, standing_loss=2e-3)
    battery = {"p_nom_extendable": True, "capital_cost": 900.0, "max_hours": 8, "cyclic_state_of_charge": True}
    add("StorageUnit", "battery", **battery, efficiency_store=series(0.8, 1), marginal_cost_storage=0.02)
    if scenarios:
        network.set_scenarios({"wet": 0.3, "dry": 0.7})
        network.storage_units_t.inflow["dry", "dam"] *= 0.3
        network.stores.loc[("dry", "fuel"), "standing_loss"] = 4e-3
    return network


def series_in(network):
    return {(c.name, name): frame for c in network.components for name, frame in c.dynamic.items() if frame.shape[1]}


def tied_optimum(network, days):
    """Of the full-length network with the representatives' series, in which days of a group are dispatched alike."""
    full, stamps = network.copy(), pd.date_range("2030", periods=days.n_steps, freq=f"{days.step_hours:g}h")
    for frame in series_in(full).values():
        frame.iloc[:] = days.reconstruct(frame.set_axis(stamps)).to_numpy()
    twin = np.array(days.medoids)[list(days.groups), None] * days.steps_per_period + np.arange(days.steps_per_period)

    def tie(network, _):
        for name in (
            "Generator-p",
            "Link-p",
            "Store-p",
            *(f"StorageUnit-{x}" for x in ("p_store", "p_dispatch", "spill")),
        ):
            labels = network.model[name].labels.transpose("snapshot", ...).to_numpy()
            pairs = np.stack([labels, labels[twin.ravel()]], axis=-1).reshape(-1, 2)
            pairs = xr.DataArray(pairs[pairs[:, 0] != pairs[:, 1]], dims=[f"{name} pair", "_term"])
            terms = xr.Dataset({"vars": pairs, "coeffs": xr.ones_like(pairs) * [1.0, -1.0]})
            network.model.add_constraints(linopy.LinearExpression(terms, network.model), "=", 0)

    return optimum(full, tie)


CASES = [
    {"seed": 0},
    {"seed": 1, "scenarios": True},
    {"seed": 2, "years": (2030, 2040)},
    {"seed": 3, "years": (2030, 2040)},
]


@pytest.mark.parametrize("case", CASES[:3], ids=str)
def test_a_period_for_each_day_gives_the_original_optimum(case):
    network = stores_of_every_kind(**case)
    network.generators.loc[network.generators.index.get_level_values(-1) == "import", "ramp_limit_up"] = 0.1
    assert optimum(cluster_periods(network, 7).apply(network)) == pytest.approx(optimum(network, None), rel=1e-7)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_fewer_days_cost_what_the_year_does_with_their_dispatch(case):
    network = stores_of_every_kind(**case)
    if network.has_scenarios:
        network.set_risk_preference(alpha=0.5, omega=0.4)
    days = cluster_periods(network, 3, representation="medoid" if case["seed"] % 2 else "mean")
    assert optimum(days.apply(network)) == pytest.approx(tied_optimum(network, days), rel=1e-7)
