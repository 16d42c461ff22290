"""A PyPSA network's own model, and maps applied to it. Importing this part teaches the lower ones about networks."""

from esagg._networks import _deploy, _periods, _regions, _sites, _sketch, _solve, _steps
from esagg._networks._costs import cost_parts, shedding_price
from esagg._networks._network import PypsaNetwork
from esagg._networks._outline import outline
from esagg._networks._result import SolvedNetwork
from esagg._networks._snapshots import clock_of
from esagg._networks._yearly import capacity_table, yearly_figures
