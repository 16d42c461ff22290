"""Portfolios of a few buildings and days, and an independent audit of a plan."""

import numpy as np
import pandas as pd

from esagg.buildings import Portfolio
from esagg.io.buildings import read_portfolio


def random_portfolio(seed, n_buildings=5, n_days=2, sharing=True):
    """Unlike buildings, with roofs large enough for stores to matter, and some existing equipment."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * n_days)
    time = pd.date_range("2030-03-01", periods=len(hours), freq="h", tz="UTC")
    names = [f"b{number}" for number in range(n_buildings)]

    def demand():
        wave = np.sin(2 * np.pi * (hours[:, None] + rng.uniform(0, 24, n_buildings)) / 24)
        noise = rng.uniform(0.7, 1.3, wave.shape)
        return pd.DataFrame(rng.uniform(5, 60, n_buildings) * (1.05 + wave) * noise, time, names)

    def some(most):
        return rng.uniform(0, most, n_buildings) * (rng.random(n_buildings) < 0.5)

    sun = np.sin(2 * np.pi * (hours - 6) / 24).clip(0).round(9) * rng.uniform(300, 900, n_days).repeat(24)
    weather = pd.DataFrame({"temperature": rng.uniform(0, 6) + sun / 100, "irradiance": sun}, time)
    table = pd.DataFrame(
        {
            "roof_area": some(2500) + 900 * (np.arange(n_buildings) == 0),
            "existing_pv": some(10),
            "existing_battery": some(10),
            "existing_heat_pump": some(60),
            "existing_boiler": some(90),
            "import_limit": rng.uniform(60, 160, n_buildings),
            "export_limit": rng.uniform(10, 100, n_buildings),
            "sharing_group": ["g" if sharing and number < 2 else "" for number in range(n_buildings)],
        },
        names,
    )
    return Portfolio(table, demand(), demand(), weather)


def cambridge(source, folder, heat_pumps=True):
    """The 65 measured buildings, described in a folder as a user would, and read from it.

    PV may use half of each roof, and a square metre needs 100 kWh of heat a year. With `heat_pumps`, three buildings
    in ten have one, as in the paper's portfolio. The others have boilers.
    """
    areas = pd.read_csv(source / "building_floor_roof_areas.csv", index_col=0)
    areas = areas.loc[sorted(path.stem for path in (source / "electricity").glob("*.csv"))]
    heat = 100 * areas["GIA (m2)"]
    has_pump = heat_pumps & (np.arange(len(areas)) % 10 < 3)
    columns = {"roof_area": areas["Approx RA (m2)"] / 2, "yearly_heat": heat}
    columns |= {"existing_heat_pump": has_pump * heat / 2000, "existing_boiler": ~has_pump * heat / 2000}
    pd.DataFrame(columns).to_csv(folder / "buildings.csv", index_label="name")
    (folder / "electricity").symlink_to(source.resolve() / "electricity")
    return read_portfolio(folder, source / "weather-bedford-2019.csv")


def audit(plan, portfolio):
    """Check every hour of a plan by building against the balances and the building's own equipment."""
    flows, table, tolerance = plan.operation, portfolio.buildings, 1e-4
    capacity = plan.added.add(plan.existing, level="node").to_xarray().sel(node=flows["node"])
    pumped = flows.heat_pump_direct + flows.heat_store_charge
    supply = flows.self_consumed + flows.battery_discharge + flows.grid + flows.overrun + flows.received
    balances = [
        supply - flows.electricity_demand - pumped / flows.cop,
        flows.heat_pump_direct + flows.heat_store_discharge + flows.boiler - flows.heat_demand,
    ]
    for group, members in table.groupby("sharing_group").groups.items():
        sent, received = (flows[name].sel(node=list(members)).sum("node") for name in ("sent", "received"))
        balances += [sent - received] if group else [sent, received]
    one_way = plan.economics.battery_efficiency**0.5
    for store, efficiency, loss in (("battery", one_way, 0), ("heat_store", 1, plan.economics.heat_store_loss)):
        level, gain = flows[f"{store}_level"], efficiency * flows[f"{store}_charge"]
        balances.append(level - (1 - loss) * level.roll(hour=1) - gain + flows[f"{store}_discharge"] / efficiency)
    for balance in balances:
        assert abs(balance).max() < tolerance
    limits = table[["import_limit", "export_limit"]].rename_axis("node").to_xarray()
    excesses = [
        flows.self_consumed + flows.battery_charge + flows.sent + flows.exported - capacity.pv * flows.pv_yield,
        pumped - capacity.heat_pump,
        flows.boiler - capacity.boiler,
        flows.battery_level - capacity.battery,
        flows.heat_store_level - capacity.heat_store,
        flows.battery_charge + flows.battery_discharge - capacity.battery / 4,
        flows.heat_store_charge + flows.heat_store_discharge - capacity.heat_store / 2,
        flows.grid - limits.import_limit,
        flows.exported - limits.export_limit,
    ]
    for excess in excesses:
        assert excess.max() < tolerance
    assert (plan.capacities.to_numpy() <= portfolio.limits.to_numpy() + tolerance).all()
    assert ((capacity.heat_pump + capacity.boiler).min("year") >= portfolio.heat.max().to_numpy() - tolerance).all()
