"""What `esagg solve` and `esagg reduce` do, once their arguments are parsed."""

from esagg._commands._reduce import reduce_command
from esagg._commands._solve import solve_command
