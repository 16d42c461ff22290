"""The inputs of a PyPSA network for which a system has no place. Each that is in use is named."""

import re
from itertools import product

import numpy as np

from esagg.io._pypsa._network import UNITS, Network

# Attributes, each with the value at which it does nothing.
_UNSUPPORTED: dict[str, dict[str, object]] = {
    "unit commitment": {"committable": False},
    "maintenance": {"maintainable": False},
    "ramp limits": {f"ramp_limit_{way}": np.nan for way in ("up", "down", "start_up", "shut_down")},
    "set points": {f"{name}_set": np.nan for name in ("p", "e", "state_of_charge", "p_dispatch", "p_store")},
    "limits on yearly energy": {"e_sum_min": -np.inf, "e_sum_max": np.inf},
    "quadratic costs": {"marginal_cost_quadratic": 0},
    "costs of holding or spilling energy": {"marginal_cost_storage": 0, "spill_cost": 0},
    "modular sizes": {"p_nom_mod": 0, "s_nom_mod": 0, "e_nom_mod": 0},
    "delays": {"delay": 0},
    "limits on voltage angles": {"v_ang_max": np.inf},
}
# What does not change the optimum on its own.
HARMLESS = "|".join(
    (
        r"[pq]\d*|e|mu(_.*)?|.*_opt|marginal_price|state_of_charge|p_dispatch|p_store|spill|status",  # results
        r"type|unit|color|nice_name|weight|terrain_factor|reverse_of|carrier|bus|control|generator|q_set",  # labels
        r"v_.*|[xrgb](_pu.*)?|num_parallel|tap_.*|phase_shift.*|model|sub_network",  # named with the power flow
        r"build_year|.*_per_period|max_relative_growth|investment_period",  # for investment periods alone
        # These act only through another attribute, which is named.
        r"start_up.*|shut_down.*|stand_by_cost|.*_time(_before)?|maintenance.*|p_init|.*_initial|cyclic_delay",
    )
)
# What the translation reads.
READ = (
    r"name|active|y|location|length|lifetime|sign|[pse]_nom(_extendable|_min|_max|_set)?|[pse]_m(in|ax)_pu|"
    r"(marginal|capital|overnight|fom)_cost|discount_rate|efficiency(_store|_dispatch)?|max_hours|inflow|standing_loss|"
    r"e_cyclic|cyclic_state_of_charge|co2_emissions|carrier_attribute|sense|constant|(bus|efficiency|delay|cyclic_delay)\d+"
)


def name_unsupported(network: Network) -> None:
    for what, attributes in _UNSUPPORTED.items():
        for kind, (name, neutral) in product(UNITS, attributes.items()):
            network.lose(what, network.using(kind, name, neutral))
    network.lose("must-run output (p_min_pu)", network.using("generators", "p_min_pu", 0))
    for kind in [kind for kind in UNITS if kind != "generators"]:
        network.lose(f"the sign of {kind}", network.using(kind, "sign", 1))
    for limit in network.table("buses").filter(regex="^nom_(min|max)_"):
        network.lose(f"limits on capacity at a bus ({limit})", network.using("buses", limit, np.nan))
    network.lose("growth limits", network.using("carriers", "max_growth", np.inf))
    network.lose("processes, which are left out", network.table("processes").index)
    if (network.source.risk_preference or {}).get("omega"):
        network.lose("the risk preference (the expected cost is minimised)")
    named = [name for attributes in _UNSUPPORTED.values() for name in attributes]
    known = "|".join([READ, HARMLESS, "max_growth", *named])
    for kind in (*UNITS, "buses", "carriers", "loads", "global_constraints"):
        component = network.source.components[kind]
        for curves in component.piecewise.values():
            network.lose("piecewise curves", curves.columns.unique("name") if curves.size else curves.columns)
        # A later PyPSA may have further inputs. A column that is not in its tables is the user's own.
        for name, default in component.defaults["default"].items():
            if not re.fullmatch(known, name) and component.defaults.at[name, "status"] != "Output":
                network.lose(f"{name} of {kind}", network.using(kind, name, default))
