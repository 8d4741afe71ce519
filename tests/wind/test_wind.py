import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ieskit
from ieskit.wind import at_hub_height, day_forecast, fit_errors, hourly, sample_errors, with_scenarios
from ieskit.wind.reduction import reduce_curves
from ieskit.wind.scenarios import power_curve

ALPHA, BETA, SIGMA = 0.8, 0.3, 0.7


def test_errors_have_the_variance_and_autocorrelation_of_theory():
    errors = sample_errors(ALPHA, BETA, SIGMA, samples=40_000, steps=40, seed=1)[:, 0]
    # From zero, e[t] = Σ ψ[k] ξ[t−k], with ψ[0] = 1 and ψ[k] = (α + β) α^(k−1).
    psi = np.r_[1, (ALPHA + BETA) * ALPHA ** np.arange(39)]
    np.testing.assert_allclose(errors.var(axis=0), SIGMA**2 * np.cumsum(psi**2), rtol=0.03)
    # Late on it is stationary (Box and Jenkins).
    spread = 1 + 2 * ALPHA * BETA + BETA**2
    assert errors[:, -1].var() == pytest.approx(SIGMA**2 * spread / (1 - ALPHA**2), rel=0.03)
    for lag in (1, 2, 5):
        expected = (1 + ALPHA * BETA) * (ALPHA + BETA) / spread * ALPHA ** (lag - 1)
        assert np.corrcoef(errors[:, -1], errors[:, -1 - lag])[0, 1] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.6, 1])
def test_farms_are_correlated_as_asked(correlation):
    errors = sample_errors(ALPHA, BETA, SIGMA, samples=40_000, steps=1, farms=3, correlation=correlation)[..., 0]
    np.testing.assert_allclose(np.cov(errors.T) / SIGMA**2, correlation + (1 - correlation) * np.eye(3), atol=0.03)


def test_fitting_recovers_the_parameters_across_gaps():
    noise, speeds = np.random.default_rng(5).normal(0, SIGMA, 5000), np.zeros(5000)
    for t in range(1, 5000):
        speeds[t] = ALPHA * speeds[t - 1] + BETA * noise[t - 1] + noise[t]
    speeds[::50] = speeds[1000:1200] = np.nan
    assert fit_errors(speeds + 9) == pytest.approx({"alpha": ALPHA, "beta": BETA, "sigma": SIGMA}, abs=0.04)
    with pytest.raises(ieskit.InputError, match="at least 48"):
        fit_errors(speeds[:20])


def test_clusters_are_weighted_by_their_size():
    curves = np.array([[1.0, 1], [1, 3], [1, 2], [20, 20]])
    means, probability = reduce_curves(curves, 2, 0, "k-means", curves)
    assert (means.tolist(), probability.tolist()) == ([[20, 20], [1, 2]], [0.25, 0.75])


def test_the_power_curve(tiny):
    power = power_curve(xr.DataArray([2, 3, 6, 12, 25, 25.1], dims="time"), tiny.dataset("wind_farms"))
    np.testing.assert_allclose(power.squeeze(), [0, 0, 180 * (216 - 27) / (1728 - 27), 180, 180, 0])


def test_scenarios_follow_from_the_seed(tiny):
    def draw(**changes):
        recipe = {"alpha": ALPHA, "beta": BETA, "sigma": SIGMA, "samples": 200, "scenarios": 4} | changes
        forecast = {"time": tiny.time, "wind": 6}
        return with_scenarios(tiny.replace(wind=None, scenarios=None, wind_forecast=forecast, wind_recipe=recipe))

    assert draw().wind.equals(draw().wind)
    assert not draw().wind.equals(draw(seed=1).wind)
    assert len(draw().scenarios) == 4
    assert draw(sigma=0).wind["wind"].tolist() == pytest.approx([20] * 6)


def test_a_forecast_averages_readings_and_bridges_short_gaps_only():
    times = pd.to_datetime(["2020-01-01 23:50", "2020-01-02 00:10", "2020-01-02 03:00", "2020-01-02 08:00"])
    speeds = hourly(pd.Series([4.0, 6, 8, 1], times))
    assert day_forecast(speeds, "2020-01-02", hours=4).tolist() == [5, 6, 7, 8]
    assert day_forecast(speeds, hours=4).index[0] == pd.Timestamp("2020-01-02")
    with pytest.raises(ieskit.InputError, match="no wind speed for 2020-01-02 04:00"):
        day_forecast(speeds, "2020-01-02", hours=9)
    assert at_hub_height(speeds, 10, 160, 0.25).iloc[0] == pytest.approx(10)
