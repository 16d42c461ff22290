"""What a solved network's cost is made of, and what lost load must cost for plans to be compared with it."""

import pandas as pd

from esagg._networks._deploy import _usual_price
from esagg._networks._result import SHEDDING, SolvedNetwork, assets, priced_sizes


def cost_parts(result: SolvedNetwork) -> pd.Series:
    """A network's objective as capital cost by carrier, `operation` and the expected cost of `lost load`."""
    network, table = result.network, assets(result.network)
    carriers = table["carrier"].mask(table["carrier"] == "", table["component"])
    capital = (priced_sizes(network.model, table) * table["capacity"]).groupby(carriers, sort=False).sum()
    weights = network.snapshot_weightings["objective"]
    if network.has_investment_periods:
        weights = weights.mul(network.investment_period_weightings["objective"], level=0)
    spent = weights @ (network.generators_t.p * network.get_switchable_as_dense("Generator", "marginal_cost")).fillna(0)
    if network.has_scenarios:
        spent = spent.mul(network.scenario_weightings["weight"], level="scenario")
    lost = (spent * network.generators["carrier"].isin(SHEDDING)).sum()
    rest = pd.Series({"operation": result.cost - capital.sum() - lost, "lost load": lost})
    return pd.concat([capital.drop(rest.index, errors="ignore"), rest])


def shedding_price(optimum: SolvedNetwork) -> float:
    """A `lost_load_price` at which no plan beats a network's optimum by shedding: at least its highest price."""
    network, prices = optimum.network, optimum.prices.where(lambda each: each < float("inf")).max()
    if network.has_scenarios:  # PyPSA leaves their weights in its prices.
        prices = prices.div(network.scenario_weightings["weight"].where(lambda each: each > 0), level="scenario")
    at_loads = prices[prices.index.get_level_values(-1).isin(network.loads["bus"])]
    return float(max([_usual_price(network), *at_loads.dropna()]))
