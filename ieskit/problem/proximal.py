"""Hedging's proximal term for decisions that are not binary, in segments, as HiGHS has no quadratic MIP."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

KNOTS = np.r_[0, 4.0 ** np.arange(-5, 4)]  # distances from the centre, in multiples of the reach


class Proximal(NamedTuple):
    """½·weights·(x − centre)² for some `columns`. `reach` is how far each is likely to stray."""

    columns: np.ndarray
    weights: np.ndarray
    centre: np.ndarray
    reach: np.ndarray

    def rows(self, start: int) -> sp.csr_array:
        """x − centre − segments above + segments below = 0, where the centre and the segments begin at `start`."""
        count, signs = len(self.columns), np.r_[-1, np.repeat([-1, 1], len(KNOTS))]
        own = sp.csr_array((np.ones(count), (np.arange(count), self.columns)), shape=(count, start))
        return sp.hstack([own, sp.kron(sp.eye_array(count), signs[None])], format="csr")

    def pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cost and the limits of those columns."""
        knots, centre = np.outer(self.reach, KNOTS), self.centre[:, None]
        slopes = self.weights[:, None] * np.c_[(knots[:, :-1] + knots[:, 1:]) / 2, knots[:, -1]]
        widths = np.diff(knots, append=np.inf)
        cost, lower, upper = (
            np.c_[0 * centre, slopes, slopes],
            np.c_[centre, 0 * knots, 0 * knots],
            np.c_[centre, widths, widths],
        )
        return cost.ravel(), lower.ravel(), upper.ravel()
