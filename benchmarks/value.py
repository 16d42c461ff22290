"""Value components beside one pass over their array, and the wind case sifted beside the model with all choices."""

import tracemalloc
from collections.abc import Callable
from statistics import median
from timeit import repeat
from typing import Any

import numpy as np
import xarray as xr

import esagg
from esagg import value
from esagg.examples.wind import german_wind
from harness import measure, report


def split(n_sites: int, nodal: bool) -> Callable[[], Any]:
    random, dims = np.random.default_rng(0), ("time", "site", "technology")
    wind, fleet = (
        xr.DataArray(random.random((8760, n_sites, 8)), dims=dims),
        xr.DataArray(random.random((n_sites, 8)), dims=dims[1:]),
    )
    price = xr.DataArray(random.normal(40, 30, (8760, n_sites)[: 1 + nodal]), dims=dims[: 1 + nodal])

    def components() -> xr.Dataset:
        return value.components(wind, fleet, price, xr.DataArray(np.full(8, 1e5), dims="technology"))

    def run() -> dict[str, float]:
        own, one_pass = (median(repeat(each, number=1, repeat=7)) for each in (components, wind.to_numpy().sum))
        tracemalloc.start()
        components()
        extra = tracemalloc.get_traced_memory()[1] / 1e9
        return {"seconds": own, "peer_seconds": one_pass, "ratio": one_pass / own, "extra_gb": extra}

    return run


def future(sift: bool) -> Callable[[], Any]:
    system = german_wind().future()
    esagg.solve(esagg.load_example("europe").select_steps(0, 100))
    return lambda: esagg.solve(system, sift=sift, gap=1e-5).cost


def main() -> None:
    rows = []
    for n_sites in (401, 4010):
        for nodal in (False, True):
            measured = measure(split, n_sites, nodal)
            case = f"{8 * n_sites:,} choices, {'nodal' if nodal else 'zonal'}"
            rows.append({"case": case, "peer": "one sum", **measured.result, "peak_gb": measured.peak_gb})
    own = measure(future, True)
    whole = measure(future, False, stop_after=10 * own.seconds)
    assert whole.result is None or np.isclose(whole.result, own.result, rtol=2e-5)
    row = {"case": "Future, sifted", "peer": "all at once" + (", stopped" if whole.result is None else "")}
    row |= {"seconds": own.seconds, "peer_seconds": whole.seconds, "ratio": whole.seconds / own.seconds}
    report([*rows, row | {"peak_gb": own.peak_gb, "peer_gb": whole.peak_gb}], "value", "numpy")


if __name__ == "__main__":
    main()
