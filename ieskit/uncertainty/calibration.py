"""Whether scenarios are as wide as they claim, and whether their paths are like real ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

BANDS = np.arange(1, 10) / 10


@dataclass(frozen=True, repr=False)
class Calibration:
    """How scenarios fared on days that their fit had not seen."""

    coverage: pd.DataFrame  # the share of steps whose outcome lay in each central band, with a column for each site
    energy_score: float  # in MW, the mean of the days: lower is better
    independent_energy_score: float  # that of errors which are as large, but independent
    days: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"coverage": self.coverage.rename(index="{:g}".format).to_dict()}

    def __repr__(self) -> str:
        covered = self.coverage.loc[BANDS[-1]]
        return (
            f"On {self.days} days that were left out\n"
            f"The {BANDS[-1]:.0%} band covers  {covered.mean():.1%} of the steps "
            f"({covered.min():.1%} to {covered.max():.1%}, by site)\n"
            f"Energy score         {self.energy_score:,.1f} MW, and {self.independent_energy_score:,.1f} "
            "with independent errors"
        )


def calibrated(
    draw: Callable[..., xr.DataArray], days: list[tuple[pd.DataFrame, pd.DataFrame]], samples: int, seed: int
) -> Calibration:
    """Each day is its forecast and its outcome."""
    covered, scores, independent_scores = [], [], []
    for (forecast, came), own_seed in zip(days, np.random.SeedSequence(seed).generate_state(len(days)), strict=True):
        outcome = came.to_numpy()
        drawn = draw(forecast, samples, seed=own_seed).to_numpy()
        low, high = (np.quantile(drawn, (1 + side * BANDS) / 2, axis=0) for side in (-1, 1))
        covered.append(((low <= outcome) & (outcome <= high)).mean(axis=1))
        scores.append(energy_score(drawn, outcome))
        independent_scores.append(energy_score(draw(forecast, samples, seed=own_seed, independent=True), outcome))
    coverage = pd.DataFrame(np.mean(covered, axis=0), pd.Index(BANDS, name="band"), days[0][0].columns)
    return Calibration(coverage, float(np.mean(scores)), float(np.mean(independent_scores)), len(days))


def energy_score(drawn: Any, outcome: np.ndarray) -> float:
    """Gneiting and Raftery (2007): the mean distance of a draw from the outcome, less half that between two draws."""
    from scipy.spatial.distance import pdist

    points = np.asarray(drawn).reshape(len(drawn), -1)
    return float(np.linalg.norm(points - outcome.ravel(), axis=1).mean() - pdist(points).mean() / 2)
