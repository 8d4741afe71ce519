"""Scenarios around a new forecast, from a history of forecasts and outcomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, require, some
from ieskit.formats.history import by_step, read_history, spacing
from ieskit.limits import require_draw, require_within
from ieskit.system.expected import expected_system
from ieskit.system.system import System
from ieskit.uncertainty.calibration import Calibration, calibrated
from ieskit.uncertainty.copula import MEMORY, MOST_LAGS, Copula, ErrorsByLevel
from ieskit.uncertainty.sites import shared_out, sites_of, totals
from ieskit.wind.reduction import reduce_curves
from ieskit.wind.scenarios import scenario_names, with_scenarios

FEWEST_RECORDS = 100  # of one site
WEEK = 168  # hours


class ForecastErrors:
    """How forecasts have missed, for any number of farms and loads.

    `forecasts` and `outcomes` are each a CSV file, a DataFrame or a list of them, with the time and a column in MW for
    each site. Finer outcomes are averaged to the forecasts' step, and gaps do no harm. `capacity` has the most that
    some sites can make, by name. A system's farms bring their own. With a date or a step `until`, only the history
    before that is used, so that a test on later days is fair.
    """

    def __init__(
        self, forecasts: Any, outcomes: Any, *, capacity: Mapping[str, float] | None = None, until: Any = None
    ) -> None:
        frames = read_history(forecasts, "forecasts"), read_history(outcomes, "outcomes")
        self._step = spacing(frames[0])
        self._origin = frames[0][0].index[0]
        past, came = (by_step(each, self._origin, self._step, "the history") for each in frames)
        if until is not None:
            past = past[past.index < self._steps_until(until)]
        if len(alone := past.columns.symmetric_difference(came.columns)):
            raise InputError(f"These columns are not in both the forecasts and the outcomes: {some(alone)}.")
        require({"The history has no values, or none before `until`.": past.size})
        require_within("rows of history", past.index[-1] - past.index[0], "the history")
        steps = pd.RangeIndex(past.index[0], past.index[-1] + 1)
        self.forecasts = past.reindex(steps)  #: By step and site.
        self.outcomes = came.reindex(steps, columns=past.columns)  #: The same.
        if (records := (self.outcomes - self.forecasts).count()).min() < FEWEST_RECORDS:
            raise InputError(
                f'"{records.idxmin()}" has a forecast and an outcome for {records.min()} steps, and it takes at least '
                f"{FEWEST_RECORDS}. Do both cover the same time?"
            )
        self.capacity = pd.Series(dict(capacity or {}), dtype=float)
        if len(unknown := self.capacity.index.difference(past.columns)):
            raise InputError(f"The history has no column for the capacity of {some(unknown)}.")

        self._by_level = [ErrorsByLevel(self.forecasts[s].to_numpy(), self.outcomes[s].to_numpy()) for s in self.sites]
        rng = np.random.default_rng(0)
        self._copula = Copula(np.column_stack([site.scores(rng) for site in self._by_level]))

    def _steps_until(self, until: Any) -> float:
        try:
            end = until if self.step_hours is None else pd.Timestamp(until)
            if self.step_hours is not None and end.tz is None:
                end = end.tz_localize(self._origin.tz)
            return (end - self._origin) / self._step
        except (TypeError, ValueError):
            raise InputError(f"until is {until!r}, but must be a time like those of the history.") from None

    @property
    def sites(self) -> list[str]:
        """The columns of the history."""
        return list(self.forecasts.columns)

    @property
    def step_hours(self) -> float | None:
        """The spacing of the forecasts, if they have timestamps."""
        return self._step / pd.Timedelta(hours=1) if isinstance(self._step, pd.Timedelta) else None

    def draw(self, forecast: pd.DataFrame, samples: int, *, seed: int = 0, independent: bool = False) -> xr.DataArray:
        """Outcomes over `scenario`, `time` and `site`, around a forecast with a row a step and a column a site.

        With `independent` each error is as large, but has nothing to do with any other. That is for comparison.
        """
        require_draw(samples, seed, "the draw")
        levels = pd.DataFrame(forecast).reindex(columns=self.sites).astype(float)
        if (is_lacking := ~np.isfinite(levels).all()).any() or levels.empty:
            raise InputError(f"The forecast needs a number in each step for {some(levels.columns[is_lacking])}.")
        shape = len(self.sites), samples, len(levels)
        require_within("wind speeds drawn", shape[0] * samples * (len(levels) + MEMORY * MOST_LAGS), "the draw")
        rng = np.random.default_rng(seed)
        scores = rng.standard_normal(shape) if independent else self._copula.draw(samples, len(levels), rng)
        each = zip(self._by_level, levels.to_numpy().T, scores, strict=True)
        drawn = levels.to_numpy() + np.stack([site.errors(level, own) for site, level, own in each], axis=-1)
        least = np.where((self.outcomes < 0).any(), -np.inf, 0)  # a load net of local generation may be negative
        drawn = drawn.clip(least, self.capacity.reindex(self.sites, fill_value=np.inf).to_numpy())
        coords = {"scenario": scenario_names(samples), "time": levels.index.to_numpy(), "site": self.sites}
        return xr.DataArray(drawn, coords, tuple(coords))

    def scenarios(
        self, system: System, samples: int = 1000, *, keep: int | None = None, reduction: str = "k-means", seed: int = 0
    ) -> System:
        """The system with `samples` scenarios around its own values, reduced to `keep` of them if that is given.

        Its series are the new forecast. If it has scenarios already, their expected values are.
        """
        require({"keep must be a whole number of at least 1.": keep is None or (isinstance(keep, int) and keep >= 1)})
        if self.step_hours is not None and not np.isclose(self.step_hours, system.step_hours):
            raise InputError(
                f"The history has steps of {self.step_hours:g} h, and the case of {system.step_hours:g} h."
            )
        system = expected_system(with_scenarios(system))
        sites = sites_of(system, self.sites)
        drawn = self.draw(totals(system, sites).to_pandas().T, samples, seed=seed).transpose("scenario", "site", "time")
        is_farm = np.array([[site.series == "wind"] for site in sites.values()])
        most = [[system.wind_farms.capacity[s.members[0]] if s.series == "wind" else np.inf] for s in sites.values()]
        curves = drawn.to_numpy().clip(np.where(is_farm, 0, -np.inf), most)

        sign = np.where(is_farm, 1, -1)  # reductions look for the days that are short of supply
        kept, probability = reduce_curves(sign * curves, keep or samples, seed, reduction, sign * curves)
        names = scenario_names(len(kept))
        values = xr.DataArray(sign * kept + 0.0, [names, drawn.indexes["site"], system.time])
        scenarios = {"name": names, "probability": probability}
        return system.replace(scenarios=scenarios, curves_drawn=samples, **shared_out(system, sites, values))

    def calibration(self, *, every: int = 4, samples: int = 200, seed: int = 0) -> Calibration:
        """Fit again without one week in `every`, and test that fit on the days of those weeks."""
        week = round(WEEK / (self.step_hours or 1))
        is_left_out = np.arange(len(self.forecasts)) // week % every == every - 1
        enough = every >= 2 and is_left_out.sum() >= week
        require({"A calibration needs `every` to be 2 or more, and at least so many weeks of history.": enough})
        rest = self.outcomes.mask(np.broadcast_to(is_left_out[:, None], self.outcomes.shape))
        timed = (frame.set_axis(pd.RangeIndex(len(frame), name="time")) for frame in (self.forecasts, rest))
        fit = ForecastErrors(*timed, capacity=self.capacity.to_dict())
        day = week // 7
        days = [slice(first, first + day) for first in range(0, len(is_left_out) - day + 1, day) if is_left_out[first]]
        pairs = [(self.forecasts.iloc[steps], self.outcomes.iloc[steps]) for steps in days]
        whole = [(forecast, came) for forecast, came in pairs if (forecast + came).notna().all(axis=None)]
        require({"No day of the weeks that are left out is without a gap.": whole})
        return calibrated(fit.draw, whole, samples, seed)

    def __repr__(self) -> str:
        return f"<ForecastErrors of {some(self.sites)}: {len(self.forecasts):,} steps>"
