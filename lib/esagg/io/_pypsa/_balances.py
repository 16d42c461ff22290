"""PyPSA balances each bus exactly, whereas a system may shed load and spill surplus. Here is when either pays."""

import pandas as pd

from esagg.system import System

LOST_LOAD, SPILL = "lost load", "spilled surplus"
_MARGIN = 10  # for what the estimate leaves out: low availability, standing losses and the price of a CO2 limit


def earning_by_surplus(system: System) -> pd.Index:
    """The components that gain by running even when nobody takes their output."""
    sites = system.generators
    paid = sites["marginal_cost"] + sites["co2"] * system.co2_price < 0
    absorbing = (sites["co2"] < 0) & (system.co2_limit is not None)
    others = [table.index[table["marginal_cost"] < 0] for table in (system.converters, system.lines)]
    return sites.index[paid | absorbing].append(others)


def prohibitive_price(system: System) -> float:
    """A price of lost load well above the cost of a MWh that needs the dearest of each kind of component.

    In the worst case they are built for one step of one scenario, and the energy takes the three lossiest stages.
    """
    stores, converters, lines = system.stores, system.converters, system.lines
    hours = system.timeline.yearly_weights.min()
    if (chances := system.probabilities) is not None:
        hours *= chances[chances > 0].min() / chances.sum()
    by_power = stores["capital_cost"] * stores["hours"].fillna(0).clip(lower=system.timeline.durations.max())
    cost = 0.0
    for table in (system.generators, converters, lines, stores.assign(capital_cost=by_power, marginal_cost=0.0)):
        building = table["capital_cost"].where(table["existing"] < table["max_capacity"], 0.0) / hours
        cost += max(table["marginal_cost"].abs() + building, default=0.0)
    stages = [
        *converters.groupby(["input", "output"])["efficiency"].min(),
        min(stores["charge_efficiency"] * stores["discharge_efficiency"], default=1.0),
        1 - max(lines["loss"], default=0.0),
    ]
    return float(_MARGIN * cost / pd.Series(stages).clip(upper=1).nsmallest(3).prod()) or system.lost_load_price
