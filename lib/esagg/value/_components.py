"""The value of a MW, split five ways (equations 13 to 16, and 19 to 23).

The components add up to revenue less annual cost, for every site and technology.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from esagg._common import listing
from esagg.errors import InputError
from esagg.value._own_arrays import Choices

COMPONENTS = ("yield", "resource", "site_profile", "technology_choice", "grid")
_CHOICE = ("site", "technology")
_CACHED = 2**17  # values in a block of steps, so that each is fetched from memory once


def components(
    capacity_factor: xr.DataArray,
    capacity: xr.DataArray | pd.Series,
    price: xr.DataArray,
    annual_cost: xr.DataArray | pd.Series,
    *,
    step_hours: ArrayLike | None = None,
) -> xr.Dataset:
    """Euros a MW, by `site` and `technology`, over the hours given.

    It also takes `system.availability`, `plan.capacities`, `plan.prices` and a Series of costs as they come. The
    result then runs over `generator`.

    Args:
        capacity_factor: Over `time`, `site` and `technology`.
        capacity: The fleet in MW, by `site` and `technology`. It weights the averages. A site with none takes the
            whole fleet's shares of the technologies.
        price: Euros a MWh over `time`, and over `site` where prices are nodal.
        annual_cost: Euros a MW, by `technology` and perhaps by `site`.
        step_hours: The length of the steps, or of each. By default the dates give it, and without any it is 1.

    >>> wind = xr.DataArray([[[1.0], [0.0]], [[0.5], [0.5]]], dims=("time", "site", "technology"))
    >>> fleet, cost = xr.DataArray([[1], [0]], dims=wind.dims[1:]), xr.DataArray([5], dims="technology")
    >>> parts = components(wind, fleet, xr.DataArray([10, 50], dims="time"), cost)
    >>> parts.to_dataarray()[:, :, 0].round(9).values.T.tolist()
    [[40.0, -10.0, 0.0, 0.0, 0.0], [10.0, -3.333333333, 13.333333333, 0.0, 0.0]]
    """
    if not isinstance(capacity_factor, xr.DataArray) or "generator" not in capacity_factor.dims:
        return _split(capacity_factor, capacity, price, annual_cost, step_hours, True)
    choices, profiles = Choices(capacity_factor), capacity_factor.transpose("time", "generator")
    profiles = choices.laid_out(profiles.to_numpy()).assign_coords(time=profiles.indexes["time"])
    fleet, cost = choices.numbers("capacity", capacity), choices.numbers("annual_cost", annual_cost)
    return choices.by_generator(_split(profiles, fleet, choices.prices(price), cost, step_hours, choices.present))


def _split(
    capacity_factor: xr.DataArray, capacity: Any, price: Any, annual_cost: Any, step_hours: Any, present: Any
) -> xr.Dataset:
    """`present` says which technologies each site has."""
    _require_dims("capacity_factor", capacity_factor, ("time", *_CHOICE))
    profiles = capacity_factor.transpose("time", *_CHOICE)
    hours = _step_hours(profiles, step_hours)
    fleet = _like(profiles, "capacity", capacity, _CHOICE, ())
    cost = _like(profiles, "annual_cost", annual_cost, (), _CHOICE)
    _require_dims("price", price, ("time",), ("site",))
    _require_same_time(price, profiles)
    nodal = _like(profiles, "price", price.drop_vars("time", errors="ignore"), ("time",), ("site",))
    if fleet.min() < 0 or fleet.sum() == 0:
        problem = "has negative values" if fleet.min() < 0 else "is 0 everywhere"
        raise InputError(f"capacity {problem}. The averages are weighted by it, so give a fleet, if only 1 MW each.")

    revenue, energy, fleet_profile = _sums(profiles, fleet / fleet.sum(), nodal, hours)
    at_site = fleet.sum(axis=1, keepdims=True)
    mix = np.where(at_site > 0, fleet, fleet.sum(axis=0) * present)
    mix = np.where(mix.any(axis=1, keepdims=True), mix, present)
    mix = mix / mix.sum(axis=1, keepdims=True)
    site_mean, site_revenue = (mix * energy).sum(axis=1) / hours.sum(), (mix * revenue).sum(axis=1)
    fleet_mean, mean_cost = fleet_profile @ hours / hours.sum(), (fleet * cost).sum() / fleet.sum()
    shape = hours * (fleet_profile / fleet_mean if fleet_mean else 1.0)
    # Sites are summed alike and set against the first, so that equal prices leave exactly nothing to the grid.
    zonal, at_node = nodal.mean(axis=1), np.einsum("t,ts->s", shape, nodal)
    above_first = at_node - at_node[0]
    grid = site_mean * (above_first - above_first.mean())
    by_site = {
        "yield": site_mean * (hours @ zonal) - mean_cost,
        "resource": site_mean * ((shape - hours) @ zonal),
        "site_profile": site_revenue - site_mean * (shape @ zonal) - grid,
        "grid": grid,
    }
    parts = {name: np.broadcast_to(values[:, None], fleet.shape).copy() for name, values in by_site.items()}
    parts["technology_choice"] = revenue - site_revenue[:, None] - (cost - mean_cost)
    coords = {dim: profiles.indexes[dim] for dim in _CHOICE if dim in profiles.indexes}
    return xr.Dataset({name: (_CHOICE, parts[name], {"units": "EUR/MW"}) for name in COMPONENTS}, coords)


def _sums(
    profiles: xr.DataArray, shares: np.ndarray, price: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each choice's revenue and energy, and the fleet's capacity factor in each step, in one pass."""
    values = profiles.to_numpy()
    revenue, energy, fleet_profile = np.zeros(shares.shape), np.zeros(shares.shape), np.zeros(len(hours))
    # Blocks follow the array's own order in memory.
    by_time = abs(values.strides[0]) >= abs(values.strides[1])
    length = values.shape[0 if by_time else 1]
    size = max(16 if by_time else 1, _CACHED * length // values.size)
    for first in range(0, length, size):
        steps, sites = (slice(first, first + size), slice(None))[:: 1 if by_time else -1]
        block = values[steps, sites].astype(float, copy=False)
        flat, paid = (
            block.reshape(len(block), -1),
            hours[steps, None] * price[steps, sites if price.shape[1] > 1 else slice(1)],
        )
        energy[sites] += (hours[steps] @ flat).reshape(block.shape[1:])
        fleet_profile[steps] += flat @ shares[sites].ravel()
        if paid.shape[1] == 1:
            revenue[sites] += (paid[:, 0] @ flat).reshape(block.shape[1:])
        else:
            revenue[sites] += (paid.T[:, None] @ block.transpose(1, 0, 2))[:, 0]
    if not np.isfinite(energy).all():
        sites_with_gaps = profiles.get_index("site")[~np.isfinite(energy).all(axis=1)]
        raise InputError(f"capacity_factor has missing values at the site {listing(sites_with_gaps)}. Fill them first.")
    return revenue, energy, fleet_profile


def _require_dims(name: str, array: object, needed: tuple[str, ...], allowed: tuple[str, ...] = ()) -> None:
    if (
        not isinstance(array, xr.DataArray)
        or not set(needed) <= set(array.dims) <= {*needed, *allowed}
        or not array.size
    ):
        given = f"has {dict(array.sizes)}" if isinstance(array, xr.DataArray) else f"is a {type(array).__name__}"
        wanted = " and perhaps ".join(listing(dims) for dims in (needed, allowed) if dims)
        raise InputError(f"{name} must be a DataArray over {wanted}, but it {given}.")


def _like(
    profiles: xr.DataArray, name: str, array: xr.DataArray, needed: tuple[str, ...], allowed: tuple[str, ...]
) -> np.ndarray:
    """The values in the profiles' order, with an axis of length 1 for each dimension that is left out."""
    _require_dims(name, array, needed, allowed)
    for dim in array.dims:
        if dim in array.indexes and dim in profiles.indexes:
            own, wanted = array.indexes[dim], profiles.indexes[dim]
            if not own.equals(wanted):
                odd = [*own.symmetric_difference(wanted, sort=False), *own[own.duplicated()]]
                if odd:
                    raise InputError(
                        f"{name} and capacity_factor must each name every {dim} once, but not so {listing(odd)}."
                    )
                array = array.sel({dim: wanted})
        elif array.sizes[dim] != profiles.sizes[dim]:
            raise InputError(f"{name} has {array.sizes[dim]} along {dim!r}, but capacity_factor {profiles.sizes[dim]}.")
    dims = (*needed, *allowed)
    values = (
        array.expand_dims([dim for dim in dims if dim not in array.dims])
        .transpose(*dims)
        .to_numpy()
        .astype(float, copy=False)
    )
    if not np.isfinite(values).all():
        raise InputError(f"{name} has {(~np.isfinite(values)).sum()} missing or infinite values. Fill them first.")
    return values


def _dates(array: xr.DataArray) -> pd.DatetimeIndex | None:
    index = array.indexes.get("time")
    if not isinstance(index, pd.DatetimeIndex):
        return None
    return index if index.tz is None else index.tz_convert(None)


def _require_same_time(price: xr.DataArray, profiles: xr.DataArray) -> None:
    ours, theirs = _dates(price), _dates(profiles)
    if price.sizes["time"] == profiles.sizes["time"] and (ours is None or theirs is None or (ours == theirs).all()):
        return
    spans = [
        f"{array.sizes['time']} steps" + ("" if dates is None else f" from {dates[0]} to {dates[-1]}")
        for array, dates in ((price, ours), (profiles, theirs))
    ]
    raise InputError(
        f"price has {spans[0]}, but capacity_factor has {spans[1]}. Wind moves prices, so both must be of the same "
        "hours of one weather year: select the steps that they share, or take other prices."
    )


def _step_hours(profiles: xr.DataArray, given: ArrayLike | None) -> np.ndarray:
    n_steps, dates = profiles.sizes["time"], _dates(profiles)
    if given is None and dates is not None and n_steps > 1:
        given = np.diff(dates.to_numpy()) / np.timedelta64(1, "h")
        if np.ptp(given) > 0:
            raise InputError("The steps of capacity_factor are not of one length. Fill its gaps, or give step_hours.")
        given = given[0]
    hours = np.asarray(1.0 if given is None else given, float)
    if hours.shape not in ((), (n_steps,)) or not (np.isfinite(hours) & (hours > 0)).all():
        raise InputError(f"Time must run forward, and step_hours must be one number above 0, or {n_steps} of them.")
    return np.full(n_steps, hours)
