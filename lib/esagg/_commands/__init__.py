"""What `esagg solve`, `reduce` and `deploy` do, once their arguments are parsed."""

from esagg._commands._deploy import deploy_command
from esagg._commands._inputs import assumption_grid, single_assumptions
from esagg._commands._reduce import reduce_command
from esagg._commands._solve import solve_command
