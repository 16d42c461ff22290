"""Other assumptions for a network. A carrier stands for the technology, and columns are PyPSA's own."""

from typing import Any

import numpy as np
import pandas as pd

from esagg._common import version_of
from esagg._networks._network import NOMINAL, PypsaNetwork, unsolved_copy
from esagg._networks._result import SHEDDING
from esagg.errors import InputError
from esagg.io import FORMAT
from esagg.system import Assumptions, changed, changes, unknown_name, vary

_OWNERS = (*NOMINAL, "Load", "GlobalConstraint", "Carrier")
_PLAIN = ["demand", "co2_price", "co2_limit", "lost_load_price"]


@version_of(vary, PypsaNetwork)
def _vary(system: Any, set: Assumptions = None, scale: Assumptions = None) -> Any:
    wanted = list(changes(set, scale))
    network = unsolved_copy(system) if wanted else system
    for how, name, number in wanted:
        if name == "co2_price":
            _price_co2(network, how, number)
        elif name == "co2_limit":
            _limit_co2(network, how, number)
        elif not _vary_assets(network, how, name, number):
            raise unknown_name(how, name, [each for each in _PLAIN if each != name], _columns(network))
    return network


def _vary_assets(network: Any, how: str, name: str, number: Any) -> bool:
    if name == "demand":
        if how == "set":
            raise InputError("set: demand is a series, which can only be scaled.")
        return _change(network.components["Load"], np.ones(len(network.loads), bool), "p_set", how, number)
    if name == "lost_load_price":  # Some shed in kW, so a price is for each MWh at the bus.
        table = network.generators
        value = number * table["sign"] if how == "set" and number is not None else number
        sheds = table["carrier"].isin(SHEDDING) & (table["sign"] > 0)
        return _change(network.components["Generator"], sheds.to_numpy(), "marginal_cost", how, value)
    owner, _, column = name.rpartition(".")
    found = []
    for tables in (network.components[kind] for kind in _OWNERS):
        rows = (tables.static.index.get_level_values(-1) == owner) | (tables.static.get("carrier") == owner)
        found.append(column in _numbers(tables) and _change(tables, np.asarray(rows), column, how, number))
        # PyPSA then works the capital cost out from that, and would ignore a change.
        if column == "capital_cost" and tables.static.filter(["overnight_cost"])[rows].notna().any(axis=None):
            if how == "set":
                raise InputError(f"set: {owner!r} has an overnight_cost, which counts in place of its capital_cost.")
            _change(tables, np.asarray(rows), "overnight_cost", how, number)
    return bool(owner) and any(found)


def _change(tables: Any, rows: np.ndarray, column: str, how: str, number: Any) -> bool:
    """A series is scaled too, and gives way to a value that is set."""
    values = tables.static[column].astype(float)
    if how == "set" and number is None:
        number = tables.defaults["default"].get(column)
    tables.static[column] = values.mask(rows, changed(values, how, number))
    if column in tables.dynamic and (named := tables.dynamic[column].columns.isin(tables.static.index[rows])).any():
        frame = tables.dynamic[column]
        tables.dynamic[column] = frame.loc[:, ~named] if how == "set" else frame * np.where(named, number, 1.0)
    return bool(rows.any())


def _numbers(tables: Any) -> list[str]:
    return [name for name in tables.static.select_dtypes("number") if tables.defaults["status"].get(name) != "Output"]


def _columns(network: Any) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for tables in (network.components[kind] for kind in _OWNERS):
        numbers = _numbers(tables)
        for name in {*tables.static.index.get_level_values(-1), *tables.static.get("carrier", ())} - {""}:
            columns[name] = columns.get(name, []) + numbers
    return dict(sorted(columns.items()))


def _price_co2(network: Any, how: str, number: float | None) -> None:
    """As PyPSA-Eur does, through the generators' marginal costs. Only a price that esagg put there is known."""
    notes, table = network.meta.get("esagg", {}), network.generators
    old, rates = notes.get("co2_price", 0.0), network.carriers["co2_emissions"].groupby(level=-1).first()
    rate = table["carrier"].map(rates).fillna(0.0)
    if not rate.any():
        raise InputError("co2_price: no generator of this network has a carrier with co2_emissions.")
    if how == "scale" and not old:
        raise InputError("scale: the network has no co2_price to scale. Set one instead.")
    new = (number or 0.0) if how == "set" else old * number
    efficiency, costs = (network.get_switchable_as_dense("Generator", each) for each in ("efficiency", "marginal_cost"))
    varies = (rate != 0) & table.index.isin([*network.generators_t.efficiency, *network.generators_t.marginal_cost])
    if varies.any():
        series = (costs + (new - old) * rate / efficiency)[table.index[varies]]
        others = network.generators_t.marginal_cost.drop(columns=series.columns, errors="ignore")
        network.generators_t["marginal_cost"] = pd.concat([others, series], axis=1) if others.shape[1] else series
    table["marginal_cost"] += ((new - old) * rate / table["efficiency"]).where(rate != 0, 0.0)
    network.meta = {**network.meta, "esagg": {"format": FORMAT, **notes, "co2_price": new}}


def _limit_co2(network: Any, how: str, number: float | None) -> None:
    """The global constraints on `co2_emissions`. If there is none, setting adds one."""
    tables = network.components["GlobalConstraint"]
    kinds = tables.static["type"].isin(["primary_energy", "co2_atmosphere"])
    rows = (kinds & (tables.static["carrier_attribute"] == "co2_emissions")).to_numpy()
    if number is None or number == np.inf:
        network.remove("GlobalConstraint", tables.static.index[rows].unique(-1))
    elif not _change(tables, rows, "constant", how, number):
        if how == "scale":
            raise InputError("scale: the network has no co2_limit to scale. Set one instead.")
        if not network.carriers["co2_emissions"].any():
            raise InputError("co2_limit: no carrier of this network has co2_emissions.")
        network.add("GlobalConstraint", "co2_limit", carrier_attribute="co2_emissions", sense="<=", constant=number)
