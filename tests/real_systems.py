"""Series and a system from the Dispa-SET data of 2016. The benchmarks use them too."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

import esagg

PAPER_COUNTRIES = "AT BE CH CZ DE DK EE ES FI FR IE LT LU LV NL NO PL SE UK".split()  # noqa: SIM905
KINDS = {"PHOT": "pv", "WTON": "onshore", "WTOF": "offshore"}


def series_2016(data, countries):
    """Hour by (kind, country). Offshore wind is zero where a country has none."""
    columns = {}
    for country in countries:
        columns["demand", country] = esagg.read_series(data / f"europe-2016/load/{country}.csv")[country]
        availability = esagg.read_series(data / f"europe-2016/availability/{country}.csv", columns=KINDS)
        columns |= {(kind, country): availability[kind] for kind in availability}
    return pd.DataFrame(columns).tz_localize(None).sort_index(axis=1)


def system_2016(data, countries=None):
    """These countries, with the `europe` example's technologies and synthesised potentials and lines.

    By default they are all 29 with wind: ME and RS have none, and RS has no polygon either.
    Lines join countries that share a border, and the shortest links that connect the rest.
    """
    example = esagg.load_example("europe")
    countries = sorted(countries or {path.stem for path in (data / "europe-2016/load").glob("*.csv")} - {"ME", "RS"})
    series = series_2016(data, countries)
    nuts = gpd.read_file(data / "nuts/NUTS_RG_60M_2013.shp").set_index("NUTS_ID")
    europe = nuts[nuts["STAT_LEVL_"] == 0].geometry.clip((-12, 34, 35, 72)).to_crs("EPSG:3035")
    shapes = europe.loc[countries]

    def everywhere(table):
        rows = pd.concat([table[table["region"] == "DE"].assign(region=country) for country in countries])
        return rows.set_axis(pd.Index(rows["region"] + " " + rows["technology"], name="name"))

    profiles = pd.DataFrame(
        {f"{country} {kind}": series[kind, country] for kind, country in series if kind != "demand"}
    )
    generators = everywhere(example.generators).drop(profiles.columns[profiles.max() == 0])
    generators["max_capacity"] *= (shapes.area / europe.area["DE"])[generators["region"]].to_numpy()
    km = squareform(pdist(np.column_stack([shapes.centroid.x, shapes.centroid.y]))) / 1e3
    joined = np.array([shapes.distance(shape) < 1e3 for shape in shapes]) | (minimum_spanning_tree(km).toarray() > 0)
    per_km = example.lines[["capital_cost", "loss"]].iloc[0] / example.lines["length_km"].iloc[0]
    lines = pd.DataFrame(
        {"name": f"{countries[i]}-{countries[j]}", "from": countries[i], "to": countries[j], **(per_km * km[i, j])}
        for i, j in zip(*np.nonzero(np.triu(joined | joined.T, 1)), strict=True)
    )
    return esagg.System(
        demand=series["demand"],
        availability=profiles.loc[:, profiles.max() > 0],
        generators=generators,
        converters=everywhere(example.converters),
        stores=everywhere(example.stores),
        lines=lines,
        geometry=gpd.GeoDataFrame({"region": countries}, geometry=shapes.to_numpy(), crs=shapes.crs),
        co2_price=example.co2_price,
        provenance={
            "demand": "measured: load of 2016, as compiled for Dispa-SET",
            "availability": "modelled by its source: Dispa-SET's availability factors of 2016",
        },
    )


def folder_2016(data, folder, countries=None):
    """Write `system_2016` as a folder, for `esagg run -p system FOLDER`."""
    esagg.write_system(system_2016(data, countries), folder)
    return folder
