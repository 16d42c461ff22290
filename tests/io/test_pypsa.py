"""Networks from PyPSA and back. PyPSA's own optimum is the judge."""

import re
import sys
import warnings
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr
from scipy.sparse.csgraph import connected_components

import esagg
from esagg.io._reading._limits import LIMITS
from synthetic import limited_system, one_town, plant, stamps, table

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def optimum(network, **options):
    """PyPSA's least cost, less the capital cost of what is there already."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status = network.optimize(log_to_console=False, include_objective_constant=True, io_api="direct", **options)
    assert status == ("ok", "optimal")
    return network.objective


def town(n_steps=24, weight=1.0):
    network, random = pypsa.Network(), np.random.default_rng(0)
    network.set_snapshots(stamps(n_steps))
    network.snapshot_weightings.loc[:, :] = weight
    network.add("Bus", ["a", "b"])
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Load", "town", bus="a", p_set=random.uniform(50, 100, n_steps))
    network.add("Load", "works", bus="b", p_set=30.0)
    network.add("Generator", "gas", bus="a", carrier="gas", p_nom=200, marginal_cost=70, efficiency=0.5)
    wind = {"p_nom_extendable": True, "capital_cost": 300 * weight, "p_max_pu": random.uniform(0, 1, n_steps)}
    network.add("Generator", "wind", bus="b", **wind)
    network.add("Link", "cable", bus0="a", bus1="b", p_nom=60, p_min_pu=-1)
    return network


def with_hydrogen(network):
    network.add("Bus", "tank", carrier="H2")
    network.add("Link", "in", bus0="b", bus1="tank", efficiency=0.7, p_nom_extendable=True, capital_cost=20)
    network.add("Link", "out", bus0="tank", bus1="b", efficiency=0.6, p_nom=40, marginal_cost=1, p_max_pu=0.5)
    network.add("Store", "tank", bus="tank", e_nom=90, e_min_pu=0.1, e_cyclic=True)


def with_fuel_bus(network):
    network.add("Bus", "fuel", carrier="methane")
    network.add("Generator", "well", bus="fuel", p_nom=np.inf, marginal_cost=20)
    network.add("Link", "plant a", bus0="fuel", bus1="a", efficiency=0.5, p_nom=40)


def with_reservoir(network):
    sizes = {"p_nom": 20, "max_hours": 5, "p_min_pu": -0.5, "efficiency_dispatch": 0.9, "efficiency_store": 0.8}
    inflow = np.linspace(0, 12, len(network.snapshots))
    network.add("StorageUnit", "dam", bus="a", inflow=inflow, marginal_cost=2, cyclic_state_of_charge=True, **sizes)


def with_battery(network):
    sizes = {"p_nom_extendable": True, "capital_cost": 60, "max_hours": 3, "standing_loss": 0.01}
    network.add("StorageUnit", "wind", bus="b", efficiency_store=0.9, cyclic_state_of_charge=True, **sizes)


def with_odd_generators(network):
    network.add("Load", "roofs", bus="b", p_set=np.linspace(-45, 0, 24))
    network.add("Generator", "retired", bus="a", p_nom=500, active=False)
    network.add("Generator", "in kilowatts", bus="a", p_nom=9000, sign=1e-3, marginal_cost=0.01)
    overnight = {"overnight_cost": 2e6, "discount_rate": 0.05, "lifetime": 30, "p_nom_max": 8}
    network.add("Generator", "new", bus="a", p_nom_extendable=True, **overnight)


def with_derated_line(network):
    network.remove("Link", "cable")
    network.add("Line", "wire", bus0="a", bus1="b", x=1, s_nom=50, s_max_pu=0.7)


def with_co2_limit(network):
    network.add("GlobalConstraint", "cap", sense="<=", constant=120)


@pytest.mark.parametrize(
    "changes",
    [
        (with_hydrogen, with_reservoir, with_co2_limit),
        (with_battery,),
        (with_fuel_bus, with_odd_generators, with_derated_line),
    ],
)
def test_a_network_keeps_its_optimum(changes):
    network = town()
    for change in changes:
        change(network)
    with pytest.warns(UserWarning, match="multiplied by 365") as caught:
        system = esagg.from_pypsa(network)
    listed = str(caught[-1].message).splitlines()[1:]
    assert [line for line in listed if not re.search("horizon|reactance|feed-in", line)] == []
    assert esagg.solve(system).cost == pytest.approx(optimum(network) * 365, rel=1e-6)


FORMS = {"netcdf": "grid.nc", "csv_folder": "grid", "hdf5": "grid.h5", "excel": "grid.xlsx"}


def triangle():
    """A third of what `a` sends to `c` goes round by `b`. So the weak direct line lets 30 MW through, and not 120."""
    network = pypsa.Network(snapshots=stamps(2))
    network.snapshot_weightings.loc[:, :] = 4380.0
    network.add("Bus", ["a", "b", "c"])
    network.add("Load", "town", bus="c", p_set=100.0)
    network.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=200, marginal_cost=[10, 100])
    network.add("Line", ["ab", "bc", "ac"], bus0=["a", "b", "a"], bus1=["b", "c", "c"], x=0.1, s_nom=[100, 100, 20])
    return network


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_its_own_model_and_only_from_pypsa_translates_it(form, tmp_path):
    getattr(triangle(), f"export_to_{form}")(path := tmp_path / FORMS[form])
    assert esagg.solve(esagg.load_system(path)).cost == pytest.approx(8760 * (30 * 10 + 70 * 100))
    with pytest.raises(esagg.InputError, match=r"is a PyPSA network.*from_pypsa"):
        esagg.read_system(path)
    with pytest.warns(UserWarning, match="reactance"):
        from_file, from_memory = esagg.from_pypsa(path), esagg.from_pypsa(triangle())
    assert from_file == from_memory


def test_a_folder_is_the_network_in_it_unless_it_holds_a_system(tmp_path):
    esagg.io.write_network(triangle(), tmp_path / "network.nc")
    assert list(esagg.load_system(tmp_path).lines.index) == ["ab", "bc", "ac"]
    with pytest.raises(esagg.InputError, match="from_pypsa"):
        esagg.load_system(tmp_path, own_model=False)
    with pytest.warns(UserWarning, match="reactance"):
        system = esagg.from_pypsa(tmp_path)
    esagg.write_system(system, tmp_path)
    assert esagg.load_system(tmp_path) == esagg.read_system(tmp_path) == system


def test_without_pypsa_the_command_to_install_it_is_given(tmp_path, monkeypatch):
    triangle().export_to_netcdf(path := tmp_path / "network.nc")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    for call, given in ((esagg.load_system, path), (esagg.from_pypsa, path), (esagg.to_pypsa, one_town())):
        with pytest.raises(esagg.InputError, match=r"pip install 'esagg\[pypsa\]'"):
            call(given)


def test_oversized_files_are_refused_before_pypsa_reads_them(tmp_path, monkeypatch):
    monkeypatch.setattr(pypsa, "Network", None)
    monkeypatch.setitem(LIMITS, "bytes", 10_000)
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 100_000)
    with netCDF4.Dataset(tmp_path / "grid.nc", "w") as file:
        file.createDimension("x", 10**6)
        file.createVariable("buses_i", "f8", ("x", "x"), zlib=True)
    with zipfile.ZipFile(tmp_path / "grid.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", '<sheet name="buses"/>' + " " * 100_000)
    (tmp_path / "grid").mkdir()
    for name in ("grid.h5", "grid/buses.csv"):
        (tmp_path / name).write_bytes(b"a" * 10_001)
    for name in FORMS.values():
        with pytest.raises(esagg.InputError, match="exceeds the limit"):
            esagg.load_system(tmp_path / name)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_refused(form, tmp_path):
    getattr(triangle(), f"export_to_{form}")(path := tmp_path / FORMS[form])
    file = path / "buses.csv" if path.is_dir() else path
    file.write_bytes(file.read_bytes()[: 0 if path.is_dir() else 2000])
    with pytest.raises(esagg.InputError, match="damaged"):
        esagg.io.read_network(path)


def test_a_written_network_keeps_a_series_that_is_at_its_default(tmp_path):
    network = triangle()
    network.generators.loc["cheap", "p_max_pu"], network.generators_t.p_max_pu["cheap"] = 0.1, 1.0
    esagg.io.write_network(network, tmp_path / "grid.nc")
    assert optimum(pypsa.Network(tmp_path / "grid.nc")) == pytest.approx(8760 * (30 * 10 + 70 * 100))
    assert network.generators.loc["cheap", "p_max_pu"] == 0.1


def test_what_is_left_behind_is_listed_with_its_components():
    network = town(weight=365)
    network.add("Generator", "coal", bus="a", p_nom=9, committable=True, p_min_pu=0.3, ramp_limit_up=0.1)
    network.add("Generator", "import", bus="a", p_nom=9, marginal_cost=np.arange(24.0))
    network.add("Line", "wire", bus0="a", bus1="b", x=0.1, s_nom=5)
    network.add("Link", "chp", bus0="a", bus1="b", bus2="a", p_nom=5)
    network.add("Store", "tank", bus="a", e_nom=5, e_initial=5)
    network.add("GlobalConstraint", "km", type="transmission_volume_expansion_limit", sense="<=")
    with pytest.warns(UserWarning, match="not carried over") as caught:
        system = esagg.from_pypsa(network)
    lines = str(caught[-1].message).splitlines()
    for what, name in [
        ("unit commitment", "coal"),
        ("ramp limits", "coal"),
        ("must-run", "coal"),
        ("marginal_cost of generators over time", "import"),
        ("reactance", ""),
        ("bus2", "chp"),
        ("direction", "chp"),
        ("initial levels", "tank"),
        ("global constraints", "km"),
    ]:
        assert any(what in line and name in line for line in lines), what
    assert system.generators.loc["import", "marginal_cost"] == pytest.approx(11.5)


def test_a_series_of_one_scenario_leaves_the_static_value_to_the_others():
    network = town(n_steps=2, weight=4380)
    network.set_scenarios({"high": 0.25, "base": 0.75})
    network.loads_t.p_set["high", "works"] = [40.0, 50.0]
    system = esagg.from_pypsa(network)
    assert system.demand.sel(region="b", carrier="electricity").to_numpy().tolist() == [[40, 50], [30, 30]]
    assert system.probabilities.to_dict() == {"high": 0.25, "base": 0.75}


def test_what_is_no_network_is_refused(tmp_path):
    network = town()
    network.investment_periods = [2030, 2040]
    xr.Dataset({"x": ("y", [1])}).to_netcdf(tmp_path / "other.nc")
    for given, message in [
        (network, "investment periods"),
        (pypsa.Network(), "no buses"),
        (3, "not int"),
        (tmp_path / "other.nc", "not a PyPSA"),
    ]:
        with pytest.raises(esagg.InputError, match=message):
            esagg.from_pypsa(given)


@pytest.mark.parametrize("n_scenarios", [0, 2])
def test_a_system_keeps_its_optimum_in_pypsa_and_back(n_scenarios, tmp_path):
    system = limited_system(1, n_steps=24, n_regions=2, n_scenarios=n_scenarios, step="2h")
    with pytest.warns(UserWarning, match=r"(?s)both directions.*shared land"):
        network = esagg.to_pypsa(system)
    network.export_to_netcdf(tmp_path / "network.nc")
    cost, back = esagg.solve(system).cost, esagg.from_pypsa(tmp_path / "network.nc")
    assert esagg.solve(back).cost == pytest.approx(cost, rel=1e-6)
    xr.testing.assert_equal(back.demand, system.demand)
    pd.testing.assert_frame_equal(back.lines, system.lines)
    assert optimum(network, extra_functionality=esagg.io.pypsa_constraints) == pytest.approx(cost, rel=1e-6)


def test_representative_periods_and_polygons_come_back(europe):
    system = europe.select_regions(["DE", "DK"]).select_steps(0, 120)
    small = esagg.cluster_periods(system, 2, n_segments=4).apply(system)
    with pytest.warns(UserWarning, match="sequence of representative periods"):
        network = esagg.to_pypsa(small)
    energy = network.snapshot_weightings["objective"] @ network.loads_t.p_set.sum(axis=1)
    assert energy == pytest.approx(float(system.demand.sum()) * 8760 / 120)
    back = esagg.from_pypsa(network)
    assert back.timeline == small.timeline
    assert back.geometry.geom_equals_exact(small.geometry.geometry, 1e-5).all()


@pytest.mark.parametrize("name", ["=1+1", "<b>", "../x", "NA", "01"])
def test_names_stay_text_through_pypsa(name, tmp_path):
    system = one_town().replace(
        demand=pd.DataFrame({name: [1.0, 2.0]}, stamps(2)),
        generators=table(plant(name, name)),
        availability=None,
        timeline=None,
    )
    esagg.to_pypsa(system).export_to_netcdf(tmp_path / "network.nc")
    back = esagg.from_pypsa(tmp_path / "network.nc")
    assert back.generators[["region", "technology"]].reset_index().to_numpy().tolist() == [[name] * 3]


def test_scigrid_is_reduced_to_30_connected_regions_and_solves_in_pypsa(real_data, tmp_path):
    path = real_data / "scigrid-de/scigrid-de.nc"
    with pytest.warns(UserWarning, match="reactance"):
        system = esagg.from_pypsa(path)
    assert (len(system.regions), len(system.generators), len(system.stores), len(system.lines)) == (585, 1423, 38, 948)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At the time limit")
        regions = esagg.cluster_regions(system, 30, gap=0.05, time_limit=3)
    ends = [system.regions.get_indexer(system.lines[end]) for end in ("from", "to")]
    inside = np.zeros((585, 585), bool)
    inside[*ends] = regions.labels.to_numpy()[ends[0]] == regions.labels.to_numpy()[ends[1]]
    assert connected_components(inside, directed=False)[0] == regions.labels.nunique() == 30

    esagg.to_pypsa(small := regions.apply(system)).export_to_netcdf(tmp_path / "small.nc")
    network, original = pypsa.Network(tmp_path / "small.nc"), pypsa.Network(path)
    assert len(network.buses) == 30
    np.testing.assert_allclose(network.loads_t.p_set.sum(axis=1), original.loads_t.p_set.sum(axis=1), rtol=1e-12)
    for kind in ("generators", "storage_units"):
        ours, theirs = (getattr(each, kind).groupby("carrier")["p_nom"].sum() for each in (network, original))
        np.testing.assert_allclose(ours[theirs.index], theirs, rtol=1e-12)
        assert ours.sum() == pytest.approx(theirs.sum(), rel=1e-12)
    assert optimum(network) == pytest.approx(esagg.solve(small).cost, rel=1e-6)
