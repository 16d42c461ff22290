"""Maps of time on a PyPSA network. PyPSA with HiGHS is the judge."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import esagg
from esagg import InputError, StepMap, cluster_periods
from esagg.io import pypsa_constraints
from esagg.temporal import peak_partition, segment_steps
from synthetic import random_system

pypsa = pytest.importorskip("pypsa")
linopy = pytest.importorskip("linopy")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pypsa")
STEPS = 4  # a day


def optimum(network, extra=pypsa_constraints, constant=False, **options):
    status = network.optimize(
        extra_functionality=extra,
        include_objective_constant=constant,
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


def energy(network, component, attribute, weighting="generators"):
    weights = network.snapshot_weightings[weighting]
    if weighting == "stores" and (notes := network.meta.get("esagg", {})).get("periods"):
        weights = weights * np.bincount(notes["periods"]["sequence"])[notes["period_of_step"]]
    return (weights @ network.components[component].dynamic[attribute]).to_numpy()


def assert_conserves(small, network):
    for series in [("Load", "p_set"), ("Generator", "p_max_pu"), ("StorageUnit", "inflow", "stores")]:
        assert energy(small, *series) == pytest.approx(energy(network, *series), rel=1e-10)
    assert small.snapshot_weightings["objective"].sum() == pytest.approx(network.snapshot_weightings["objective"].sum())


def test_a_period_for_each_day_gives_the_original_optimum():
    network = stores_of_every_kind(5, n_days=4, years=(2030, 2040))
    network.generators.loc["import", "ramp_limit_up"] = 0.1
    network.storage_units_t.state_of_charge_set["dam"] = pd.Series(30.0, network.snapshots[[5]])
    assert optimum(cluster_periods(network, 4).apply(network)) == pytest.approx(optimum(network, None), rel=1e-7)


@pytest.mark.parametrize(("name", "n_steps"), [("eur-belgium", 168), ("eur-italy", 72)])
def test_a_period_for_each_day_gives_a_real_networks_optimum(real_data, name, n_steps):
    network = pypsa.Network(real_data / f"pypsa-networks/{name}.nc")
    network.set_snapshots(network.snapshots[:n_steps])
    small = cluster_periods(network, n_steps // 24).apply(network)
    assert not small.is_solved
    assert small.generators_t.p.empty
    assert optimum(small) == pytest.approx(optimum(network, None), rel=1e-7)


@pytest.mark.parametrize(
    "case",
    [{"seed": 1, "scenarios": True}, {"seed": 2, "years": (2030, 2040)}],
    ids=str,
)
def test_fewer_days_cost_what_the_year_does_with_their_dispatch(case):
    network = stores_of_every_kind(**case)
    if network.has_scenarios:
        network.set_risk_preference(alpha=0.5, omega=0.4)
    days = cluster_periods(network, 3, representation="medoid" if case["seed"] % 2 else "mean")
    assert optimum(days.apply(network)) == pytest.approx(tied_optimum(network, days), rel=1e-7)


def test_a_saved_network_stays_linked_and_shows_the_levels_of_its_stamps(tmp_path):
    network = stores_of_every_kind(0)
    days = esagg.PeriodMap((0, 1, 1, 2, 0, 2, 0), (0, 1, 3), [range(STEPS)] * 3, "duration", STEPS, 6, 7 * STEPS)
    days.apply(network).export_to_netcdf(tmp_path / "days.nc")
    small = pypsa.Network(tmp_path / "days.nc")
    cost = esagg.solve(small).cost
    assert optimum(small, lambda *given: [pypsa_constraints(*given) for _ in range(2)]) == pytest.approx(cost)
    assert small.snapshots[::STEPS].day.tolist() == [2, 4, 7]
    filled = -6 * small.stores_t.p["air"].to_numpy().reshape(3, STEPS)[[2, 0, 0, 1, 2, 1, 2]]
    levels = pd.Series(filled.cumsum(), network.snapshots)
    assert small.stores_t.e["air"].to_numpy() == pytest.approx(levels[small.snapshots].to_numpy())
    assert levels.iloc[-1] == pytest.approx(150)

    # Those with a partner that they must stay below keep their means, and so their order.
    assert (small.generators_t.p_min_pu["heat"] <= small.generators_t.p_max_pu["heat"]).all()
    assert small.loads_t.p_set["works"].equals(days.reconstruct(network.loads_t.p_set)["works"][small.snapshots])


@pytest.mark.parametrize(("linked", "cost"), [(True, 0.0), (False, 2 * 24 * 10 * 300)])
def test_only_linked_stores_carry_summer_into_winter(linked, cost):
    network = town(4 * STEPS)
    network.add("Generator", "pv", bus="town", p_nom=20, p_max_pu=np.repeat([1.0, 0.0], 2 * STEPS))
    network.add("Store", "tank", bus="town", e_nom=480, e_cyclic=True)
    network.add("StorageUnit", "closed", bus="town", p_nom=99, cyclic_state_of_charge=True, active=False)
    assert optimum(cluster_periods(network, 2).apply(network, linked=linked)) == pytest.approx(cost)


@pytest.mark.parametrize(("linked", "n_scenarios"), [(True, 2), (False, 0)])
def test_a_systems_days_cost_the_same_in_pypsa(linked, n_scenarios):
    system = random_system(3, n_steps=42, n_regions=2, n_scenarios=n_scenarios, step="4h")
    small = cluster_periods(system, 3, n_segments=4).apply(system, linked=linked)
    with pytest.warns(UserWarning, match="sequence of representative periods, unless"):
        network = esagg.to_pypsa(small)
    twice = optimum(network, lambda *given: [pypsa_constraints(*given) for _ in range(2)], constant=True)
    assert twice == pytest.approx(esagg.solve(small).cost, rel=1e-6)


def test_merged_steps_are_a_relaxation_with_losses_ramps_and_limits_on_levels():
    network = town(8, load=[0, 0, 10, 20, 30, 40, 40, 40])
    network.add("Generator", "coal", bus="town", p_nom=100, marginal_cost=10, ramp_limit_up=0.1)
    network.add("Store", "tank", bus="town", e_nom=90, e_initial=60, standing_loss=0.1, e_min_pu=[0.5] + [0] * 7)
    small = StepMap((0, 2, 5), 8).apply(network)
    assert small.generators_t.ramp_limit_up["coal"].iloc[1:].tolist() == pytest.approx([0.25, 0.3])
    assert ((1 - small.stores_t.standing_loss["tank"]) ** [12, 18, 18]).tolist() == pytest.approx([0.9**6] * 3)
    assert small.stores_t.e_min_pu["tank"].tolist() == [0, 0, 0]
    assert 0 < optimum(small) <= optimum(network, None) * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["plain", "odd weightings", "numbered", "segmented", "scenarios", "years"])
def test_energy_is_conserved_and_the_given_network_stays(kind):
    network = stores_of_every_kind(4, years=(2030, 2040) if kind == "years" else (), scenarios=kind == "scenarios")
    if kind == "odd weightings":
        network.snapshot_weightings *= np.random.default_rng(0).uniform(0.5, 2, (7 * STEPS, 3))
    elif kind == "numbered":
        given, weightings = series_in(network), network.snapshot_weightings.reset_index(drop=True)
        network.set_snapshots(range(7 * STEPS))
        network.snapshot_weightings = weightings.rename_axis("snapshot")
        for (component, attribute), frame in given.items():
            network.components[component].dynamic[attribute] = frame.set_axis(network.snapshots)
    elif kind == "segmented":
        network = segment_steps(network, 17).apply(network)
        network.snapshot_weightings *= 4.011 / 4
    before, n_years = network.copy(), 1 + (kind == "years")
    maps = [
        cluster_periods(network, 3, window=6, extremes={"wind@dry" if kind == "scenarios" else "demand:works": "max"}),
        cluster_periods(network, 2, n_segments=3, representation="mean", method="kmedoids"),
        segment_steps(network, 9),
        StepMap.even(len(network.snapshots), 5),
        peak_partition(network),
    ]
    smaller = [each.apply(network) for each in maps]
    for small in smaller:
        assert_conserves(small, network)
        assert (small.generators_t.p_min_pu <= small.generators_t.p_max_pu[small.generators_t.p_min_pu.columns]).all(
            axis=None
        )
        if kind == "years":
            assert small.snapshot_weightings["objective"].groupby("period").sum().tolist() == [50 * 7 * STEPS] * 2
    assert [len(each.snapshots) for each in smaller[1:3]] == [6 * n_years, 9]
    assert maps[0].labels.size == 7 * n_years
    assert network.equals(before)


def test_steps_that_cross_midnight_are_cut_there():
    network = town(8, load=np.arange(8.0))
    network = StepMap((0, 1, 6), 8).apply(network)
    small = cluster_periods(network, 2).apply(network)
    assert small.snapshots.strftime("%d %H").tolist() == ["01 00", "01 06", "02 00", "02 12"]
    assert small.loads_t.p_set["homes"].tolist() == [0, 3, 3, 6.5]
    assert small.snapshot_weightings["stores"].tolist() == [6, 18, 12, 12]


@pytest.mark.parametrize("starts", [range(24), (0, 2, 3, 9, 12, 13, 20)])
def test_a_system_with_scaled_or_uneven_steps_has_days_by_its_stamps(starts):
    system = random_system(0, n_steps=24, n_regions=1, standing_loss=0, step="4h")
    system = StepMap(tuple(starts), 24).apply(system)
    system = system.replace(timeline=esagg.Timeline(system.timeline.index, system.timeline.durations * 4.011 / 4))
    days = cluster_periods(system, 4)
    assert days.labels.tolist() == [0, 1, 2, 3]
    assert esagg.solve(days.apply(system)).cost == pytest.approx(esagg.solve(system).cost, rel=1e-6)
    two = cluster_periods(system, 2).apply(system)
    assert two.timeline.weights @ two.series().to_numpy() == pytest.approx(
        system.timeline.weights @ system.series().to_numpy()
    )


def test_a_day_that_was_left_out_is_no_long_step():
    network = town(4 * STEPS, load=np.arange(16.0))
    network.set_snapshots(network.snapshots.delete(range(STEPS, 2 * STEPS)))
    for each in (network, StepMap((0, 1, 4, 8), 12).apply(network)):
        assert cluster_periods(each, 3).labels.tolist() == [0, 1, 2]


def test_set_points_are_kept_where_they_can_be_and_named_where_not():
    network, nan = town(6), np.nan
    network.add("Generator", "chp", bus="town", p_nom=9, p_set=[1, 3, nan, 2, nan, nan])
    network.add("Store", "early", bus="town", e_nom=9, e_set=[5, nan, nan, nan, nan, nan])
    network.add("Store", "late", bus="town", e_nom=9, e_set=[nan, 5, nan, nan, nan, nan])
    with pytest.warns(UserWarning, match=r"(?s)p_set.*'chp'.*e_set[^']*'early'$"):
        small = StepMap.even(6, 2).apply(network)
    np.testing.assert_array_equal(small.generators_t.p_set["chp"], [2, nan, nan])
    np.testing.assert_array_equal(small.stores_t.e_set[["early", "late"]].T, [[nan] * 3, [5, nan, nan]])


def test_a_level_that_is_set_holds_on_every_day_of_its_group():
    network = town(4 * STEPS)
    network.add("Generator", "pv", bus="town", p_nom=20, p_max_pu=np.repeat([1.0, 0.0], 2 * STEPS))
    network.add(
        "Store", "tank", bus="town", e_nom=480, e_cyclic=True, e_set=[np.nan, np.nan, np.nan, 240] * 2 + [np.nan] * 8
    )
    assert optimum(cluster_periods(network, 2).apply(network)) == pytest.approx(2 * 24 * 10 * 300)


def test_what_runs_from_snapshot_to_snapshot_is_mended_or_named():
    network = town(4 * STEPS, load=np.repeat([1.0, 9.0, 1.0, 5.0], STEPS))
    network.add("Generator", "coal", bus="town", p_nom=9, ramp_limit_up=0.1)
    network.add("Generator", "lignite", bus="town", p_nom=9, committable=True, min_up_time=4, start_up_cost=7.0)
    network.add("Link", "ship", bus0="town", bus1="town", delay=6)
    with pytest.warns(UserWarning, match=r"(?s)commitment.*'lignite'.*delays.*'ship'.*ramp.*'coal'"):
        small = cluster_periods(network, 3).apply(network)
    # The second period follows the first in the year too, but the third never follows the second.
    assert np.flatnonzero(small.generators_t.ramp_limit_up["coal"].isna()).tolist() == [2 * STEPS]
    assert small.generators_t.start_up_cost["lignite"].iloc[::STEPS].tolist() == [14, 7, 7]
    with pytest.warns(UserWarning, match=r"(?s)commitment.*'lignite'.*delays.*'ship'"):
        halves = esagg.PeriodMap((0,) * 4, (0,), [(0, 2)], "mean", STEPS, 6, 16).apply(network)
    assert halves.generators.at["lignite", "min_up_time"] == 2
    assert halves.generators_t.ramp_limit_up["coal"].iloc[1] == pytest.approx(0.2)


def test_what_cannot_be_done_is_refused_with_its_cause():
    network, years = town(3 * STEPS), town(3 * STEPS)
    network.add("Store", "tank", bus="town", e_nom=1)
    years.investment_periods = [2030, 2040]
    small = cluster_periods(network, 2).apply(network)
    refused = {
        "already has representative periods": lambda: segment_steps(small, 2),
        "made for 5 steps": lambda: StepMap.even(5, 2).apply(network),
        "made for 12 steps of 6 h": lambda: cluster_periods(network, 2).apply(town(8)),
        "different investment periods": lambda: cluster_periods(town(6 * STEPS), 1).apply(years),
        "whole number of periods": lambda: cluster_periods(years, 2, period_hours=48),
        "steps of one length": lambda: esagg.refine_periods(StepMap.even(48, 5).apply(random_system(0)), 1),
        "needs them all": lambda: optimum(small, snapshots=small.snapshots[:4]),
    }
    for cause, call in refused.items():
        with pytest.raises(InputError, match=cause):
            call()
    with pytest.warns(UserWarning, match="not cyclic.*'tank'"):
        cluster_periods(network, 2).apply(network, linked=False)
