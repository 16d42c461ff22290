"""A register of wind turbines."""

import numpy as np
import pandas as pd

from esagg._common import FilePath, listing
from esagg.errors import InputError
from esagg.io._reading._tables import read_table

_SPELLINGS = {
    "power_kw": "power_kw capacity_kw kw",
    "hub_m": "hub_m hub_height",
    "rotor_m": "rotor_m dia_m rotor_diameter",
    "x": "x x_coord lon longitude",
    "y": "y y_coord lat latitude",
}


def read_register(path: FilePath) -> pd.DataFrame:
    """One row a turbine, counted from 1: `power_kw`, `hub_m`, `rotor_m`, `x` and `y`. Only its power must be known."""
    known = " ".join(_SPELLINGS.values()).split()
    table = read_table(path, numbers=known, optional=known)
    register = pd.DataFrame(index=pd.RangeIndex(1, len(table) + 1, name="turbine"))
    for column, names in _SPELLINGS.items():
        if (found := table.filter(names.split())).columns.empty:
            raise InputError(f"{path} needs one of the columns {listing(names.split())}. It has {listing(table, 12)}.")
        register[column] = pd.to_numeric(found.iloc[:, 0]).to_numpy(float)
    if register.empty:
        raise InputError(f"{path} lists no turbine.")
    is_negative = register.iloc[:, :3].lt(0).any(axis=1)
    wrong = register["power_kw"].isna() | is_negative | np.isinf(register).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{path}: turbine {listing(register.index[wrong])} has no power, or a negative or infinite figure."
        )
    return register
