"""Linear and mixed-integer programs, what solves them, and the check of bounds. This part knows nothing of energy.

`solve_linear` and `rounds` give checked bounds. `Highs` and `on_gurobi` give a solver's own word.
"""

from esagg._solvers._check import Bracket
from esagg._solvers._clock import seconds_left, within_seconds
from esagg._solvers._gurobi import has_full_gurobi, on_gurobi
from esagg._solvers._highs import Highs
from esagg._solvers._linopy import ModelResult, solve_model
from esagg._solvers._program import CUT_SHORT, Program, Solution, is_closed, relative_gap
from esagg._solvers._progress import Listener, Progress
from esagg._solvers._solve import NEAR, SOLVERS, rounds, solve_linear
