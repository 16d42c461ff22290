"""The `corridor` example: a part of `germany` that is small enough to be solved on all regions, sites and hours."""

from esagg.examples._germany import germany
from esagg.system import System

STATES = ("SH", "NI", "NW", "HE", "TH", "RP", "BW", "BY")
SITES_A_STATE = 6  # of wind, and as many of PV


def corridor(*, seed: int = 0) -> System:
    """Sites are drawn at random, and share their state's potential equally."""
    whole = germany(level="states", n_sites=802, seed=seed).select_regions(STATES)
    sites = whole.generators.loc[whole.availability.indexes["generator"]]
    kinds = sites.groupby(["region", "technology"], sort=False)
    drawn = kinds.sample(SITES_A_STATE, random_state=seed).index
    generators = whole.generators.drop(sites.index.difference(drawn))
    generators.loc[drawn, "max_capacity"] = (kinds["max_capacity"].transform("sum") / SITES_A_STATE).round(1)
    return whole.replace(generators=generators, availability=whole.availability.sel(generator=drawn.to_numpy(object)))
