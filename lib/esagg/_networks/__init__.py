"""A PyPSA network's own model, and maps applied to it. Importing this part teaches the lower ones about networks."""

from esagg._networks import _periods, _regions, _sites, _sketch, _steps
from esagg._networks._network import PypsaNetwork
