"""Patil et al.'s own procedure on HiGHS: solve the whole Hess model, cut off what is not connected, and solve again."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components


def plain_loop(distance, adjacency, n_groups):
    """The least total distance. x[i, j] is 1 where region i joins the centre j."""
    n = len(distance)
    column = np.arange(n * n).reshape(n, n)
    every = sparse.eye_array(n * n, format="csr")
    rows = [
        LinearConstraint(sparse.kron(sparse.eye_array(n), np.ones((1, n))), 1, 1),
        LinearConstraint(np.eye(n).ravel(), n_groups, n_groups),
        LinearConstraint(every - every[np.tile(np.diagonal(column), n)], -np.inf, 0),
    ]
    while True:
        found = milp(distance.ravel(), constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
        centre_of = found.x.reshape(n, n).argmax(axis=1)
        piece = connected_components(adjacency & np.equal.outer(centre_of, centre_of), directed=False)[1]
        cut_off = np.flatnonzero(piece != piece[centre_of])
        if not len(cut_off):
            return found.fun
        cuts = np.zeros((len(cut_off), n, n))
        for cut, region in zip(cuts, cut_off, strict=True):
            island, centre = piece == piece[region], centre_of[region]
            around = adjacency[island].any(axis=0) & ~island
            side = connected_components(adjacency & np.outer(~around, ~around), directed=False)[1]
            cut[around & adjacency[side == side[centre]].any(axis=0), centre] = 1
            cut[region, centre] = -1
        rows.append(LinearConstraint(sparse.csr_array(cuts.reshape(len(cuts), -1)), 0, np.inf))
