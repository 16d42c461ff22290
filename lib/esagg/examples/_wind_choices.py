"""The hourly output of eight turbines in every German district, synthesised from the reported output of 2018."""

import numpy as np
import pandas as pd
import xarray as xr

from esagg.examples import _german_data as data
from esagg.examples._synthesis import speed_that_yields, wind_anomalies

PROVENANCE = "synthesised here, from the measured output of Germany and seven neighbours in 2018 (ENTSO-E)"

# Assumptions of this example.
_FLEET_MIX = {"T1": 0.25, "T2": 0.07, "T3": 0.45, "T4": 0.08, "T5": 0.14, "T8": 0.01}  # of the capacity
_PEAK_OUTPUT = 0.8  # of a neighbour's fleet, whose reported capacity is unreliable
_NEIGHBOURS_KM = {  # roughly the middle of each fleet, in EPSG:3035
    "DK": (4280, 3670),
    "NL": (4010, 3290),
    "BE": (3940, 3090),
    "FR": (3790, 2850),
    "AT": (4810, 2800),
    "CZ": (4620, 3020),
    "PL": (4840, 3370),
}


def synthetic_fleet(districts: pd.DataFrame, turbines: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """MW by district and turbine. Each state has its share of 2016, in wind farms of five that fall by area."""
    by_state = data.read_table("states")["onshore_mw"]
    chance = districts["state"].map(by_state / by_state.sum()) * data.share_of_state(districts, "km2")
    total, farm_mw = data.read_table("installed_2018").loc["onshore", "mw"], 5 * turbines["power_kw"] / 1e3
    fleet = pd.DataFrame(0.0, districts.index, turbines.index)
    for turbine, share in _FLEET_MIX.items():
        fleet[turbine] = farm_mw[turbine] * rng.multinomial(round(share * total / farm_mw[turbine]), chance)
    return fleet * total / fleet.sum(axis=None)


def capacity_factors(
    districts: pd.DataFrame, turbines: pd.DataFrame, fleet: pd.DataFrame, rng: np.random.Generator
) -> xr.DataArray:
    """Such that `fleet` follows Germany's reported output, and yields as much in the year."""
    curves, reported = data.power_curves(), data.of_kind(data.read_table("hours_2018"), "onshore")
    installed = reported.max() / _PEAK_OUTPUT
    installed["DE"] = fleet.sum(axis=None)
    output, shares = (reported / installed)[["DE", *_NEIGHBOURS_KM]], fleet.to_numpy() / installed["DE"]

    n, n_abroad = len(districts), len(_NEIGHBOURS_KM)
    km = np.vstack([districts[["east_km", "north_km"]], list(_NEIGHBOURS_KM.values())])
    weights = np.zeros((n + n_abroad, 1 + n_abroad))
    weights[:n, 0], weights[n:, 1:] = shares.sum(axis=1), np.eye(n_abroad)
    field = data.wind_field(districts, data.of_kind(data.read_table("hours_2016"), "onshore"))
    anomalies = wind_anomalies(output.to_numpy(), curves[data.REFERENCE_TURBINE])
    at_100_m = (1 + field.sample(anomalies, weights, km, rng)[:, :n]) * data.wind_level(
        districts["wind_zone"], rng
    ).astype(np.float32)
    speeds = at_100_m * data.at_height(turbines["hub_m"].to_numpy(np.float32))[:, None, None]
    own_curves = [curves[turbine] for turbine in turbines.index]
    speeds *= speed_that_yields(output["DE"].mean(), speeds, own_curves, shares.T)
    values = np.empty((len(output), n, len(turbines)))
    for at, curve in enumerate(own_curves):
        values[:, :, at] = curve(speeds[at])
    values.flags.writeable = False
    coords = {
        "time": output.index,
        "site": districts.index.to_numpy(object),
        "technology": turbines.index.to_numpy(object),
    }
    return xr.DataArray(values, coords, attrs={"provenance": PROVENANCE})
