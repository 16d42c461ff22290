"""Which assets of a network can become one, and by which rule each attribute then merges."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from esagg._networks._network import NOMINAL, static
from esagg._networks._places import dense, with_series

# Assets must agree on every attribute that is not named here, the user's own among them.
_RULES = {
    "sum": r"[pse]_nom(_min|_max)?|inflow|e_initial|state_of_charge_initial|q_set|weight",
    "weighted mean": r"[pse]_m(in|ax)_pu|(capital|overnight|fom|marginal|spill)_cost|marginal_cost_storage|max_hours"
    r"|efficiency(\d*|_store|_dispatch)|rate\d+|standing_loss|length|terrain_factor",
    "label": "control",
}
_OWN_RULES = {
    "Generator": {"efficiency": "harmonic mean"},  # Fuel and emissions go with its inverse.
    "Load": {"p_set": "sum"},
    "Line": {"x": "parallel", "r": "parallel", "g": "sum", "b": "sum", "num_parallel": "sum"},
}
# An asset that uses one of these has limits or costs that do not grow in step with its capacity.
_OWN_LIMITS = (
    r"active|committable|maintainable|[pse]_nom_(mod|set)|(p|e|p_dispatch|p_store|state_of_charge)_set|p_init"
    r"|e_sum_m(in|ax)|marginal_cost_quadratic|v_ang_max"
)
_GIVEN_ENERGY = "inflow|e_initial|state_of_charge_initial"


def rules_of(network: Any, component: str, given: Mapping[str, str]) -> dict[str, str]:
    tables = network.components[component]
    rules = {name: rule for rule, names in _RULES.items() for name in tables.static if re.fullmatch(names, name)}
    if component == "Line":  # Its further columns describe a route, and would keep nearly all lines apart.
        rules |= dict.fromkeys(tables.static.columns.difference(tables.defaults.index), "label")
    return rules | _OWN_RULES.get(component, {}) | {name: rule for name, rule in given.items() if name in tables.static}


def limits(network: Any, component: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Whether each asset is extendable, its least capacity, and its most."""
    table, nominal = static(network, component), NOMINAL[component]
    extendable = table[f"{nominal}_extendable"].astype(bool)
    low, high = (table[f"{nominal}_{end}"].where(extendable, table[nominal]).astype(float) for end in ("min", "max"))
    return extendable, low, high


def fingerprints(network: Any, component: str, attributes: list[str]) -> pd.Series:
    """A number for each asset. Two share it if they agree on these attributes in every step and scenario."""
    tables, names = network.components[component], static(network, component).index
    prints = pd.util.hash_pandas_object(tables.static[attributes].assign(none=0).astype(str), index=False)
    prints = prints.unstack("scenario").reindex(names) if network.has_scenarios else prints.to_frame()
    for attribute in set(attributes) & set(tables.dynamic):
        if len(varying := with_series(network, component, attribute)):
            rows = dense(network, component, attribute, varying)
            found = [hash(rows[at :: len(varying)].tobytes()) for at in range(len(varying))]
            prints[attribute, "series"] = pd.Series(found, varying).reindex(names, fill_value=0)
    return pd.util.hash_pandas_object(prints, index=False)


def averaged(rules: Mapping[str, str]) -> list[str]:
    return [name for name, rule in rules.items() if rule in ("weighted mean", "harmonic mean")]


def kinds(network: Any, component: str, rules: Mapping[str, str]) -> pd.Series:
    """A number for each asset that may merge. Those that share it may merge with each other."""
    tables, table = network.components[component], static(network, component)
    table = table[~_with_own_limits(network, component, rules)]
    keys = {"agreed": fingerprints(network, component, [name for name in tables.static if name not in rules])}
    if component in NOMINAL:
        _, low, high = limits(network, component)
        keys |= {"unlimited": np.isinf(high), "annuity": table["overnight_cost"].isna()}
        if component == "Line":
            keys["built"] = low > 0
        else:  # Without a carrier of its own, nothing says that two assets are of one technology.
            unnamed = table["carrier"] == ""
            if "bus0" in table:  # PyPSA fills a blank with the bus's carrier.
                unnamed |= table["carrier"] == table["bus0"].map(static(network, "Bus")["carrier"])
            keys["numbers"] = fingerprints(network, component, averaged(rules))[table.index].where(unnamed, 0)
    return pd.util.hash_pandas_object(pd.DataFrame(keys, table.index), index=False)


def _with_own_limits(network: Any, component: str, rules: Mapping[str, str]) -> np.ndarray:
    tables, table = network.components[component], network.components[component].static
    names = table.index.get_level_values(-1)
    # `pypsa_constraints` ties these to others.
    own = (table.filter(["land"]).fillna("") != "").any(axis=1) | names.isin(table.get("reverse_of", []))
    extendable = table.filter(like="_nom_extendable").any(axis=1)
    for attribute in table.columns.intersection(tables.defaults.index):
        varies = attribute in tables.dynamic and names.isin(with_series(network, component, attribute))
        used = varies | (table[attribute].notna() & (table[attribute] != tables.defaults["default"][attribute]))
        if re.fullmatch(_GIVEN_ENERGY, attribute):
            own |= used & extendable
        elif attribute not in rules:
            own |= used if re.fullmatch(_OWN_LIMITS, attribute) else varies
    for curves in tables.piecewise.values():
        own |= names.isin(curves.columns.get_level_values("name"))
    sizes = table.filter(regex=r"^[pse]_nom(_min|_max)?$")
    own |= (sizes < 0).any(axis=1) | (sizes.groupby(names).transform("nunique") > 1).any(axis=1)
    return own.groupby(names, sort=False).any().to_numpy()
