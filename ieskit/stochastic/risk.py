"""The conditional value at risk, as part of the objective."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import require
from ieskit.solvers.program import COLUMN_FIELDS, LINEAR, Program, typical_cost
from ieskit.stochastic.problem import Problem

UNIT = 1024  # typical costs: the threshold and the excess are counted in these, to be of a size with the rest


@dataclass(frozen=True)
class Risk:
    """Minimise (1 − weight)·mean + weight·CVaR, where CVaR is the mean of the dearest 1 − alpha of outcomes."""

    alpha: float
    weight: float

    def __post_init__(self) -> None:
        require(
            {
                "alpha must be at least 0 and below 1.": 0 <= self.alpha < 1,
                "weight must be from 0 to 1.": 0 <= self.weight <= 1,
            }
        )

    def cvar(self, costs: np.ndarray, probability: np.ndarray) -> float:
        dearest_first = np.argsort(-costs)
        shares = np.diff(
            np.minimum(probability[dearest_first].cumsum() / (1 - self.alpha), probability.sum()), prepend=0
        )
        return float(shares @ costs[dearest_first])

    def applied_to(self, problem: Problem) -> Problem:
        """The form of Rockafellar and Uryasev: CVaR is the least of threshold + E[excess over it] / (1 − alpha)."""
        problem.require_separable()
        size = problem.size
        unit = UNIT * typical_cost(problem.scenarios[0].cost)
        threshold = {"cost": 0.0, "lower": -np.inf, "upper": np.inf, "integer": False, "priced": False}
        shared: dict[tuple, Program] = {}

        def averse(s: Program) -> Program:
            excess = {"cost": self.weight * unit / (1 - self.alpha), "lower": 0.0, "priced": s.priced.any()}
            wide = _with_column(s.but(cost=(1 - self.weight) * s.cost), size, threshold | {"cost": self.weight * unit})
            wide = _with_column(wide, len(wide.cost), threshold | excess)
            row = sp.csr_array(np.append(np.insert(-s.cost / unit, size, 1), 1)[None])
            like = shared.setdefault((id(s.matrix), id(s.cost)), wide.but(matrix=sp.vstack([wide.matrix, row], "csr")))
            return wide.but(
                matrix=like.matrix,
                cost=like.cost,
                offset=(1 - self.weight) * s.offset,
                row_lower=np.append(s.row_lower, s.offset / unit),
                row_upper=np.append(s.row_upper, np.inf),
                kind=np.append(s.kind, LINEAR),
                lazy=np.append(s.lazy, False),
            )

        if (follows := problem.follows) is not None:
            follows = np.append(np.insert(follows + (follows >= size), size, size), len(follows) + 1)
        return replace(
            problem,
            first=_with_column(problem.first, size, threshold),
            scenarios=tuple(map(averse, problem.scenarios)),
            decisions=problem.decisions | {"value_at_risk": xr.DataArray(size)},
            penalty_scale=np.append(problem.penalty_scale, self.weight * unit),
            step=np.append(np.insert(problem.step, size, 0), 0),
            follows=follows,
        )


def _with_column(program: Program, at: int, column: dict) -> Program:
    """The program with an empty column put in before column `at`."""
    old = program.matrix
    matrix = sp.csr_array((old.data, old.indices + (old.indices >= at), old.indptr), (old.shape[0], old.shape[1] + 1))
    return program.but(matrix=matrix, **{n: np.insert(getattr(program, n), at, column[n]) for n in COLUMN_FIELDS})
