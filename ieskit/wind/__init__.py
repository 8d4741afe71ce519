"""From a buoy's record to wind scenarios: equations (19) and (20), a reduction and a power curve.

Reading the record belongs in `formats`, and merging scenarios during a search in `strategy`.
"""

from ieskit.wind.arma import fit_errors, sample_errors
from ieskit.wind.forecast import at_hub_height, day_forecast, hourly
from ieskit.wind.reduction import register_reduction
from ieskit.wind.scenarios import with_scenarios

__all__ = [
    "at_hub_height",
    "day_forecast",
    "fit_errors",
    "hourly",
    "register_reduction",
    "sample_errors",
    "with_scenarios",
]
