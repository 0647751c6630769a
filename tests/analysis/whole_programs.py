"""The textbook programs, written out whole for SciPy's HiGHS: an oracle, and a peer to time."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def unit_range(table):
    return (table - table.min()) / (np.ptp(table) or 1.0)


def constraints(payoffs, concept):
    """One row a deviation, one column a profile, each player scaled by its own range."""
    cells = np.arange(payoffs[0].size).reshape(payoffs[0].shape)
    rows = []
    for i, table in enumerate(map(unit_range, payoffs)):
        count = table.shape[i]
        if concept == "cce":
            gains = [(table.take([b], axis=i) - table).ravel() for b in range(count)]
            rows.append(sparse.csr_array(np.array(gains)))
            continue
        own = np.moveaxis(table, i, 0).reshape(count, -1)
        for a in range(count):
            places = np.tile(cells.take(a, axis=i).ravel(), count)
            layout = ((own - own[a]).ravel(), places, np.arange(count + 1) * own.shape[1])
            rows.append(sparse.csr_array(layout, shape=(count, cells.size)))
    return sparse.vstack(rows, format="csr")


def best_program(payoffs, concept, values):
    """Arguments for `linprog`: the equilibrium with the greatest mean of `values`."""
    rows = constraints(payoffs, concept)
    return {
        "c": -unit_range(values).ravel(),
        "A_ub": rows,
        "b_ub": np.zeros(rows.shape[0]),
        "A_eq": np.ones((1, values.size)),
        "b_eq": [1.0],
    }


def best_value(payoffs, concept, values):
    found = linprog(**best_program(payoffs, concept, values), options=TIGHT)
    assert found.success, found.message
    return values.min() - found.fun * np.ptp(values)


def minimax_program(matrix):
    """Arguments for `linprog`, whose optimum is minus the row player's value."""
    height, width = matrix.shape
    return {
        "c": np.append(np.zeros(height), -1.0),
        "A_ub": np.hstack([-matrix.T, np.ones((width, 1))]),
        "b_ub": np.zeros(width),
        "A_eq": [np.append(np.ones(height), 0.0)],
        "b_eq": [1.0],
        "bounds": [(0, None)] * height + [(None, None)],
    }
