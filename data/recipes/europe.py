"""The `europe` example: twelve countries from DIETER's input data. data/README.md explains each assumption."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import esagg
from recipes.wheels import Wheels

SOURCE = "base13/project_files/data_input/"
TECHNOLOGIES = {"pv": "pv", "wind_on": "onshore", "wind_off": "offshore", "CCGT": "ccgt", "OCGT": "ocgt"}
ZONES = {
    "DE": ["DE_LU"],
    "DK": ["DK_1", "DK_2"],
    "IT": ["IT_NORD", "IT_CNOR", "IT_CSUD", "IT_SUD", "IT_CALA", "IT_SARD", "IT_SICI"],
}
COPIED_OFFSHORE = ("ES", "PT")  # The source repeats their onshore series.

# Assumptions of this example.
CO2_PRICE = 300.0  # EUR/t
MW_PER_KM2 = {"pv": 2.0, "onshore": 0.4}  # of the whole country
OFFSHORE_GROWTH = 4.0  # potential over the source's capacity in 2030
BATTERY_HOURS = 6.0
LINE_LOSS_PER_KM = 0.03 / 1000

# The Danish Energy Agency's figures, in place of the source's.
LINE_INVESTMENT = 750.0  # EUR/MW/km, overhead AC
OFFSHORE_PLANT = {"oc": 2_115_000.0, "fixed_costs": 49_000.0, "lifetime": 30}  # EUR/MW, EUR/MW a year, years


def annuity(row: pd.Series) -> float:
    rate = row["interest_rate"]
    return rate / (1 - (1 + rate) ** -row["lifetime"])


def sheet(wheels: Wheels, name: str, header: int) -> pd.DataFrame:
    return pd.read_excel(wheels.open("dieterpy", SOURCE + "static_input.xlsx"), sheet_name=name, header=header)


def read_hours(wheels: Wheels) -> pd.DataFrame:
    """Hourly series by (kind, country). The source numbers its hours, so they get the dates of 2030."""
    cells = pd.read_excel(wheels.open("dieterpy", SOURCE + "timeseries_input.xlsx"), sheet_name="basic", header=None)
    columns = pd.MultiIndex.from_arrays([cells.iloc[7, 1:], cells.iloc[5, 1:]], names=[None, None])
    index = pd.date_range("2030-01-01", periods=8760, freq="h")
    return pd.DataFrame(cells.iloc[8:, 1:].to_numpy(float), index, columns).dropna(axis=1, how="all")


def read_borders(wheels: Wheels, countries: pd.Index) -> gpd.GeoDataFrame:
    shapes = []
    for country in countries:
        zones = [gpd.read_file(wheels.open("entsoe_py", f"/{zone}.geojson")) for zone in ZONES.get(country, [country])]
        outline = pd.concat(zones).make_valid().union_all().simplify(0.02)
        shapes.append(shapely.transform(outline, lambda points: points.round(3)))
    return gpd.GeoDataFrame({"region": countries}, geometry=shapes, crs="EPSG:4326").set_index("region")


def generator_table(wheels: Wheels, hours: pd.DataFrame, km2: pd.Series) -> pd.DataFrame:
    plants = sheet(wheels, "technologies", header=4).set_index(["Node", "Technology"]).sort_index()
    rows = []
    for country in km2.index:
        for source_name, technology in TECHNOLOGIES.items():
            plant = plants.loc["DE", source_name]  # One cost for all countries.
            if technology == "offshore":
                plant = pd.Series({**plant, **OFFSHORE_PLANT})
                limit = OFFSHORE_GROWTH * plants.loc[(country, source_name), "min_installable"]
                if (source_name, country) not in hours or country in COPIED_OFFSHORE or limit == 0:
                    continue
            else:
                limit = MW_PER_KM2.get(technology, np.inf) * km2[country]
            rows.append(
                {
                    "name": f"{country} {technology}",
                    "region": country,
                    "technology": technology,
                    "capital_cost": round(plant["oc"] * annuity(plant) + plant["fixed_costs"]),
                    "marginal_cost": round(plant["fuel costs"] / plant["eta_con"], 2),
                    "co2": round(plant["carbon_content"] / plant["eta_con"], 4),
                    "max_capacity": np.round(limit, -2),
                    "lifetime": plant["lifetime"],
                }
            )
    return pd.DataFrame(rows)


def storage_tables(wheels: Wheels, countries: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Stores and converters. The source's power-to-gas-to-power plant is split evenly into its two halves."""
    source = sheet(wheels, "storage", header=4).query("Node == 'DE'").set_index("Storage")
    battery, gas = source.loc["Li-ion"], source.loc["P2G2P"]
    battery_way, gas_way = (round(row["efficiency"] ** 0.5, 3) for row in (battery, gas))
    half_cost = gas["oc_capacity"] / 2 * annuity(gas)  # for each MW of electricity, in or out
    stores = {
        "battery": {
            "capital_cost": round((battery["oc_energy"] + battery["oc_capacity"] / BATTERY_HOURS) * annuity(battery)),
            "hours": BATTERY_HOURS,
            "charge_efficiency": battery_way,
            "discharge_efficiency": battery_way,
            "lifetime": battery["lifetime"],
        },
        "hydrogen store": {
            "carrier": "hydrogen",
            "capital_cost": round(gas["oc_energy"] * annuity(gas), 1),
            "lifetime": gas["lifetime"],
        },
    }
    half = {"efficiency": gas_way, "lifetime": gas["lifetime"]}
    converters = {
        "electrolyser": {"input": "electricity", "output": "hydrogen", "capital_cost": round(half_cost), **half},
        "fuel cell": {"input": "hydrogen", "output": "electricity", "capital_cost": round(half_cost * gas_way), **half},
    }

    def everywhere(kinds: dict[str, dict[str, object]]) -> pd.DataFrame:
        return pd.DataFrame(
            {"name": f"{country} {technology}", "region": country, "technology": technology, **columns}
            for country in countries
            for technology, columns in kinds.items()
        )

    return everywhere(stores), everywhere(converters)


def line_table(wheels: Wheels, countries: pd.Index) -> pd.DataFrame:
    rows = []
    for _, link in sheet(wheels, "spatial", header=2).dropna(subset="link").iterrows():
        start, end = (link[countries].eq(sign).idxmax() for sign in (1, -1))
        rows.append(
            {
                "name": f"{start}-{end}",
                "from": start,
                "to": end,
                "capital_cost": round(LINE_INVESTMENT * link["distance"] * annuity(link)),
                "existing": link["min_installable"],
                "loss": round(LINE_LOSS_PER_KM * link["distance"], 4),
                "lifetime": link["lifetime"],
                "length_km": link["distance"],
            }
        )
    return pd.DataFrame(rows)


def build(wheels: Wheels, folder: Path) -> None:
    hours = read_hours(wheels)
    countries = hours["demand"].columns
    borders = read_borders(wheels, countries)
    generators = generator_table(wheels, hours, borders.to_crs("EPSG:3035").area / 1e6)
    profiles = {
        f"{country} {TECHNOLOGIES[kind]}": hours[kind, country] for kind, country in hours if kind in TECHNOLOGIES
    }
    stores, converters = storage_tables(wheels, countries)
    modelled = "modelled by its source: a 2030 scenario of ENTSO-E's TYNDP, from DIETER's input data (CC BY-SA 4.0)"
    system = esagg.System(
        demand=hours["demand"].round(1),
        availability=pd.DataFrame(profiles).filter(items=generators["name"]).round(4),
        generators=generators,
        stores=stores,
        converters=converters,
        lines=line_table(wheels, countries),
        geometry=borders,
        co2_price=CO2_PRICE,
        provenance={"demand": modelled, "availability": modelled},
    )
    esagg.write_system(system, folder, overwrite=True)
