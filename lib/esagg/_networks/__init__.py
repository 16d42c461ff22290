"""A PyPSA network's own model, and maps applied to it. Importing this part teaches the lower ones about networks."""

from esagg._networks import _regions, _sites, _sketch
from esagg._networks._network import PypsaNetwork
