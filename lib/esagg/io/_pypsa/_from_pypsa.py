"""A system from a PyPSA network. Demand and capacity are conserved, and all that is left behind is named."""

import os
import warnings
from typing import Any

from esagg.errors import InputError
from esagg.io._pypsa._conversion import Conversion
from esagg.io._pypsa._files import read_network
from esagg.io._pypsa._network import Network
from esagg.system import System


def from_pypsa(network: Any) -> System:
    """The system of a `pypsa.Network`, or of its files. A warning lists what cannot be carried over.

    Each electric bus becomes a region. Capital costs and the CO2 limit are scaled from the snapshots to a year.
    """
    source = "The network"
    if isinstance(network, str | os.PathLike):
        source, network = str(network), read_network(network)
    if not hasattr(network, "export_to_netcdf"):
        raise InputError(f"from_pypsa needs a pypsa.Network or the path of one, not {type(network).__name__}.")
    try:
        network = Network(network)
        system = Conversion(network).system()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (KeyError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{source} is a damaged or unusual PyPSA network: {error!r}. Export it again.") from error
    if network.losses:
        listed = "".join(f"\n- {each}" for each in network.losses)
        warnings.warn(f"{source}: these are not carried over from PyPSA:{listed}", stacklevel=2)
        record = (
            "Translated from a PyPSA network, so its costs are not the network's. "
            f"Not carried over: {'; '.join(network.losses)}."
        )
        # What an earlier translation lost is lost still.
        earlier = system.provenance.get("translation", "").replace(record, "")
        return system.replace(provenance={**system.provenance, "translation": f"{earlier} {record}".strip()})
    return system
