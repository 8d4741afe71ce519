"""The statistics of forecast errors, in plain arrays over (time, site), with NaN where the record has a gap.

How large an error is comes from the past errors of forecasts at a like level, so it is skewed near zero and near
capacity as they were. How errors hang together comes from a Gaussian copula: each is turned into a normal score by its
rank among those. The scores are an autoregressive series for each site, with noise that is correlated between sites.
"""

import numpy as np

MOST_NEIGHBOURS = 500
NEIGHBOURS_POWER = 0.7  # of the number of records
LEAST_SPREAD = 1e-6  # MW², below which some forecasts are all at one level
MOST_LAGS = 24
RECORDS_PER_LAG = 50
MEMORY = 10  # times the lags: the steps after which a shock counts as forgotten


class ErrorsByLevel:
    """One site's past errors, looked up by the level of the forecast."""

    def __init__(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        from sklearn.neighbors import NearestNeighbors

        self._is_known = ~np.isnan(outcomes - forecasts)
        self._levels = forecasts[self._is_known]
        self._errors = (outcomes - forecasts)[self._is_known]
        count = min(round(len(self._errors) ** NEIGHBOURS_POWER), MOST_NEIGHBOURS)
        self._shuffled = np.random.default_rng(0).permutation(len(self._levels))  # or ties would all be of one season
        self._neighbours = NearestNeighbors(n_neighbors=count).fit(self._levels[self._shuffled, None])

    def _near(self, levels: np.ndarray) -> np.ndarray:
        """A row of sorted errors for each level. Their trend with the level is a bias, and so is taken out."""
        found = self._shuffled[self._neighbours.kneighbors(levels[:, None], return_distance=False)]
        near, errors = self._levels[found], self._errors[found]
        apart = near - near.mean(axis=1, keepdims=True)
        slope = (apart * errors).sum(axis=1) / np.maximum((apart**2).sum(axis=1), LEAST_SPREAD)
        within = levels.clip(near.min(axis=1), near.max(axis=1))
        return np.sort(errors + slope[:, None] * (within[:, None] - near), axis=1)

    def scores(self, rng: np.random.Generator) -> np.ndarray:
        """The normal score of each past error. Ties are broken at random."""
        from scipy.special import ndtri

        ranks = []
        for part in np.array_split(np.arange(len(self._errors)), len(self._errors) // 5000 + 1):
            near, own = self._near(self._levels[part]), self._errors[part, None]
            below, tied = (near < own).sum(axis=1), (near == own).sum(axis=1)
            ranks.append((below + (tied + 1) * rng.random(len(part))) / (near.shape[1] + 1))
        scores = np.full(len(self._is_known), np.nan)
        scores[self._is_known] = ndtri(np.concatenate(ranks))
        return scores

    def errors(self, levels: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The errors at these normal scores, which run over (sample, time)."""
        from scipy.special import ndtr

        near = self._near(levels)
        rank = (ndtr(scores) * near.shape[1]).astype(int).clip(max=near.shape[1] - 1)
        return near[np.arange(len(levels)), rank]


class Copula:
    """Normal scores with each site's own correlation over time, and with that between the sites in one step."""

    def __init__(self, scores: np.ndarray) -> None:
        from scipy.signal import lfilter
        from sklearn.covariance import ledoit_wolf
        from statsmodels.tsa.stattools import acovf, levinson_durbin

        lags = int(np.clip(np.isfinite(scores).sum(axis=0).min() // RECORDS_PER_LAG, 1, MOST_LAGS))
        centred = np.nan_to_num(scores - np.nanmean(scores, axis=0))
        self._warm_up = MEMORY * lags
        self._filters = []
        for site in centred.T:  # Yule and Walker's estimate, which is always stationary
            coefficients = levinson_durbin(acovf(site, nlag=lags, demean=False), lags, isacov=True)[1]
            self._filters.append(np.r_[1, -coefficients])

        # The noise's covariance is the one that gives the scores theirs, once each site's filter has been at work.
        covariance = ledoit_wolf(centred / centred.std(axis=0), assume_centered=True)[0]
        responses = np.array([lfilter([1], a, np.eye(1, self._warm_up)[0]) for a in self._filters])
        gains = responses @ responses.T
        values, vectors = np.linalg.eigh(covariance / gains)
        root = vectors * np.sqrt(values.clip(min=0))
        self._mixing = root / np.sqrt((root**2).sum(axis=1) * gains.diagonal())[:, None]

    def draw(self, samples: int, steps: int, rng: np.random.Generator) -> np.ndarray:
        """Scores over (site, sample, time). A day-ahead forecast is hours old, so they start at their full spread."""
        from scipy.signal import lfilter

        noise = np.tensordot(self._mixing, rng.standard_normal((len(self._filters), samples, self._warm_up + steps)), 1)
        return np.array([lfilter([1], a, own)[:, -steps:] for a, own in zip(self._filters, noise, strict=True)])
