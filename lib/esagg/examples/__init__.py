"""The systems that ship with esagg, and two public ones that are fetched on first use."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from esagg._common import FilePath, check_choice, shipped, suggestion
from esagg.errors import InputError
from esagg.examples._continent import continent
from esagg.examples._corridor import corridor
from esagg.examples._genesys import genesys
from esagg.examples._germany import germany
from esagg.examples._new_england import new_england
from esagg.io import network_at, read_network, read_system
from esagg.system import System

EXAMPLES = ("europe", "germany", "corridor", "continent", "genesys", "new-england")
_OPTIONS = {
    "europe": (),
    "germany": ("level", "n_sites", "seed"),
    "corridor": ("seed",),
    "continent": ("n_regions", "n_sites", "seed", "source"),
    "genesys": ("year",),
    "new-england": ("years", "sites"),
}
_BUILDERS: dict[str, Callable[..., System]] = {
    "germany": germany,
    "corridor": corridor,
    "continent": continent,
    "genesys": genesys,
    "new-england": new_england,
}


def load_example(name: str, **options: Any) -> System:
    """An example system by name. `data/README.md` gives its sources and assumptions.

    The options of `germany`:
        level: Its regions: 401 "districts" (the default), 38 "nuts2" regions or 16 "states".
        n_sites: Its synthesised sites, half wind and half PV: 802 to 20,000, and 3000 by default.
        seed: For the sites' places and weather. They are the same at every level.

    `corridor` is eight of its states with 96 sites, and takes `seed`.

    `continent` is the countries of `europe` in regions, with hydrogen and a grid that is mostly still to be built:
        n_regions: 12 (the countries) to 500, and 96 by default.
        n_sites: Its synthesised wind and PV sites: 30 to 50,000, and 2000 by default. Each takes 70 kB.
        seed: For the sites' places and weather. They are the same for any `n_regions`.
        source: "genesys" takes the countries' demand, output and potentials from that example, in place of `europe`'s.

    Two are fetched on first use, into the folder that `ESAGG_DATA` names or else the user's cache:

    `genesys` is the power sector of GENeSYS-MOD's 30 European regions.
        year: Whose costs, demand, CO2 price and remaining plants it has: 2018, or 2020 to 2050 in fives (2030).

    `new-england` is six zones, with wind, PV and load for 19 weather years.
        years: Some of 2001 to 2019, each a scenario. By default all.
        sites: Wind and PV as means of the "zones" (the default), or for each of 64 "counties".
    """
    check_choice("example", name, EXAMPLES)
    for option in options:
        check_choice(f"The options of {name}", option, _OPTIONS[name])
    if name == "europe":
        return read_system(shipped("data") / name)
    return _BUILDERS[name](**options)


def load_system(source: FilePath, *, own_model: bool = True, **options: Any) -> Any:
    """The system or the `pypsa.Network` at a path or, where there is no such path, the example of that name.

    `options` are for the examples that take them, as in `load_example`. Other systems come as they are.
    A PyPSA file gives its own model, and only `from_pypsa` translates that. With `own_model=False` it is refused.
    """
    for option in options:
        check_choice("options", option, {name for names in _OPTIONS.values() for name in names})
    if own_model and network_at(source):
        return read_network(source)
    if Path(source).exists():
        return read_system(source)
    if source not in EXAMPLES:
        raise InputError(f"system: {str(source)!r} is no folder, file or example. {suggestion(source, EXAMPLES)}")
    return load_example(str(source), **{name: options[name] for name in _OPTIONS[str(source)] if name in options})
