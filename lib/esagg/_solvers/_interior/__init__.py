"""An interior point method that is split over blocks of time. docs/certify.md explains why and how."""

from esagg._solvers._interior._approach import approach
from esagg._solvers._interior._factor import Factor
from esagg._solvers._interior._ordering import elimination_order
