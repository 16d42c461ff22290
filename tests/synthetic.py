"""Small synthesised systems for the tests."""

import numpy as np
import pandas as pd
import xarray as xr

import esagg


def stamps(n_steps, step="h", start="2030-01-01"):
    return pd.date_range(start, periods=n_steps, freq=step)


def table(*rows):
    return pd.DataFrame(list(rows))


def plant(name="gas", region="a", **columns):
    return {"name": name, "region": region, "technology": name, "capital_cost": 100.0, **columns}


def one_town(demand=(1.0, 3.0, 2.0, 2.0), **changes):
    arguments = {"demand": pd.DataFrame({"a": demand}, stamps(len(demand))), "generators": table(plant())}
    return esagg.System(**arguments | changes)


def random_system(seed, n_steps=48, n_regions=3, n_scenarios=0, standing_loss=0.01, step="h", **settings):
    """Every kind of component: two carriers, lossy lines and stores, shared land and existing capacity."""
    random = np.random.default_rng(seed)
    regions, time = [f"r{number}" for number in range(n_regions)], stamps(n_steps, step)
    shape = (max(n_scenarios, 1), n_steps, n_regions)

    def about(value):
        return value * random.uniform(0.6, 1.4)

    def series(values, across, names):
        array = xr.DataArray(values, {"time": time, across: names}, ("scenario", "time", across))
        return (
            array.assign_coords(scenario=[f"s{number}" for number in range(n_scenarios)]) if n_scenarios else array[0]
        )

    daylight = np.sin((np.arange(n_steps) % 24 - 6) / 12 * np.pi).clip(0)[:, None]
    pv = daylight * random.uniform(0.3, 0.9, shape)
    wind = np.sin(random.normal(0, 0.3, shape).cumsum(axis=1) + random.uniform(0, 3, n_regions)) ** 2
    generators, converters, stores, lines = [], [], [], []
    for region, neighbour in zip(regions, np.roll(regions, 1), strict=True):

        def component(technology, capital_cost, region=region, **columns):
            return {
                "name": f"{region} {technology}",
                "region": region,
                "technology": technology,
                "capital_cost": about(capital_cost),
                **columns,
            }

        generators += [
            component("pv", 5e4, max_capacity=about(500), land=region, existing=about(10)),
            component("wind", 2.2e5, max_capacity=about(250), land=region, marginal_cost=random.choice([0, 2.0])),
            component("gas", 5e4, marginal_cost=about(45), co2=0.4, existing=about(10)),
            component("nuclear", 4e5, marginal_cost=10, renewable=False, max_capacity=about(20)),
        ]
        converters += [
            component("electrolyser", 3e4, input="electricity", output="hydrogen", efficiency=0.7, marginal_cost=1),
            component("fuel cell", 1e4, input="hydrogen", output="electricity", efficiency=0.6, existing=about(2)),
        ]
        lossy = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
        stores += [
            component("battery", 9e3, hours=about(4), standing_loss=standing_loss, existing=about(5), **lossy),
            component("cavern", 200, carrier="hydrogen", standing_loss=standing_loss / 4, max_capacity=about(300)),
            component("tank", 600, carrier="hydrogen", charge_efficiency=0.9),
        ]
        if region != neighbour:
            ends = {"from": region, "to": str(neighbour)}
            lines += [
                {
                    "name": f"{region} line",
                    **ends,
                    "capital_cost": about(8e3),
                    "loss": 0.04,
                    "marginal_cost": 0.5,
                    "existing": 5,
                },
                {
                    "name": f"{region} pipe",
                    **ends,
                    "capital_cost": about(3e3),
                    "carrier": "hydrogen",
                    "max_capacity": 15,
                },
            ]
    shares = random.uniform(0.5, 1, n_scenarios)
    return esagg.System(
        demand={
            "electricity": series(random.uniform(60, 140, shape), "region", regions),
            "hydrogen": series(random.uniform(5, 25, shape)[..., :1], "region", regions[:1]),
        },
        availability=series(
            np.concatenate([pv, wind], axis=2), "generator", [f"{r} {t}" for t in ("pv", "wind") for r in regions]
        ),
        generators=table(*generators),
        converters=table(*converters),
        stores=table(*stores),
        lines=table(*lines),
        probabilities={f"s{number}": share for number, share in enumerate(shares / shares.sum())}
        if n_scenarios
        else None,
        **settings,
    )


def limited_system(seed, **sizes):
    """A random system with scenarios, a CO2 price, a CO2 limit and a renewable share."""
    random = np.random.default_rng(seed)
    limits = {
        "co2_price": random.uniform(0, 50),
        "co2_limit": random.uniform(2e3, 2e4),
        "renewable_share": random.uniform(0.98, 0.998),
    }
    return random_system(seed, **{"n_scenarios": 2, **limits, **sizes})
