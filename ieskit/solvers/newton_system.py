"""The linear system of an interior point method's step, whose pattern is analysed once and factorised many times."""

import numpy as np
import qdldl
import scipy.sparse as sp

from ieskit.errors import SolverError

REGULARISATIONS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)  # tried in turn, until the factors are accurate
MOST_BALANCE = 1e3
ACCURATE = 1e-3  # relative: the error in a solution that shows the factors to be usable


class NewtonSystem:
    """[[H, Jᵀ], [J, 0]], for a positive semidefinite H and a Jacobian J.

    The arguments are the rows and columns of the entries of H's upper triangle and of J, which may repeat. A small
    regularisation makes the matrix quasi-definite, so that it has an LDLᵀ factorisation in any order (Vanderbei, 1995).
    """

    def __init__(
        self, shape: tuple[int, int], hessian: tuple[np.ndarray, np.ndarray], jacobian: tuple[np.ndarray, np.ndarray]
    ) -> None:
        equations, columns = shape
        size = columns + equations
        row = np.r_[:size, hessian[0], jacobian[1]].astype(np.int64)
        column = np.r_[:size, hessian[1], columns + jacobian[0]].astype(np.int64)
        entries, self._place = np.unique(column * size + row, return_inverse=True)
        starts = np.searchsorted(entries // size, np.arange(size + 1))
        self._triangle = sp.csc_matrix((np.zeros(len(entries)), entries % size, starts), shape=(size, size))
        self._sizes = [columns, equations]
        self._balance = 1.0  # the columns' regularisation is so many times larger, and the equations' as much smaller
        self._factors: qdldl.Solver | None = None

    def factorise(self, hessian: np.ndarray, jacobian: np.ndarray, right_side: np.ndarray) -> np.ndarray:
        """Take these values for the entries, and give the solution for a first right side."""
        triangle = self._triangle
        diagonal = np.repeat([self._balance, -1 / self._balance], self._sizes)
        for regularisation in REGULARISATIONS:
            triangle.data = np.bincount(self._place, np.r_[regularisation * diagonal, hessian, jacobian])
            try:
                if self._factors is None:
                    self._factors = qdldl.Solver(triangle, upper=True)
                else:
                    self._factors.update(triangle, upper=True)
            except RuntimeError:  # rounding has left a pivot of zero
                continue
            solution = self.solve(right_side)
            product = triangle @ solution + triangle.T @ solution - triangle.diagonal() * solution
            if np.abs(product - right_side).max() <= ACCURATE * np.abs(right_side).max():
                self._rebalance(solution)
                return solution
        raise SolverError("The Newton system of the interior point method could not be factorised.")

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """The solution for another right side."""
        assert self._factors is not None
        return self._factors.solve(right_side)

    def _rebalance(self, solution: np.ndarray) -> None:
        """The regularisation brakes long steps. So the side that takes the longer ones gets less of it next time."""
        primal, dual = (np.linalg.norm(part) for part in np.split(solution, self._sizes[:1]))
        if primal > 0 and dual > 0:
            self._balance = float(np.sqrt(self._balance * dual / primal).clip(1 / MOST_BALANCE, MOST_BALANCE))
