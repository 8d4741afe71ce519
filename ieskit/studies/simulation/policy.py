"""How each day is committed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ieskit.engine.registry import find
from ieskit.errors import require
from ieskit.system.expected import expected_system, expected_values
from ieskit.system.networks import lost_load_price
from ieskit.system.system import System
from ieskit.uncertainty.forecast_errors import ForecastErrors
from ieskit.uncertainty.sampling import sample, with_fewer_scenarios
from ieskit.wind.scenarios import recipe_of, with_scenarios

DRAWN = 1000  # curves from a history of errors
KEPT = 15  # of them, unless the policy says
SHORTFALL = 0.5  # times the price of lost load: what missing reserve costs, where the case has no price for it


@dataclass(frozen=True)
class Policy:
    """A way to commit each day, for `simulate`."""

    strategy: str = "auto"
    #: How many scenarios it plans for, by default the case's. With 1 it is deterministic, on the expected values.
    scenarios: int | None = None
    #: So many unreduced draws in their place, with outages from the failure rates.
    samples: int | None = None
    #: The spinning reserve that it holds beyond the case's own, as a share of the expected load.
    reserve: float = 0.0
    #: More reserve, as a share of the expected wind and sun.
    wind_reserve: float = 0.0
    #: Any other rule: a function from the system that is about to be planned to the one that is planned instead.
    rule: Callable[[System], System] | None = None
    #: The strategy's options, and any of `gap` and `time_limit`.
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        counts = [count for count in (self.scenarios, self.samples) if count is not None]
        shares = self.reserve, self.wind_reserve
        require(
            {
                "A policy has scenarios or samples, and not both.": len(counts) < 2,
                "A policy's scenarios or samples must be a whole number of at least 1.": all(
                    isinstance(count, int) and count >= 1 for count in counts
                ),
                "A policy's reserve is a share from 0 to 1, such as 0.05.": all(
                    isinstance(share, int | float) and 0 <= share <= 1 for share in shares
                ),
            }
        )
        find(self.strategy).check({n: value for n, value in self.options.items() if n not in ("gap", "time_limit")})

    def system_to_plan(self, system: System, errors: ForecastErrors | None, day: int) -> System:
        """Each day has a seed of its own."""
        system = self._with_scenarios(system, errors, (recipe_of(system).get("seed", 0) + day) % 2**32)
        if self.reserve or self.wind_reserve:
            system = self._with_reserve(system)
        return system if self.rule is None else self.rule(system)

    def _with_scenarios(self, system: System, errors: ForecastErrors | None, seed: int) -> System:
        if self.scenarios == 1:
            return expected_system(with_scenarios(system))
        if self.samples is not None:
            return sample(system, self.samples, seed=seed, errors=errors)
        if errors is not None:
            return errors.scenarios(system, DRAWN, keep=self.scenarios or KEPT, seed=seed)
        if recipe := recipe_of(system):
            count = self.scenarios or recipe["scenarios"]
            recipe |= {"seed": seed, "scenarios": count, "samples": max(recipe["samples"], count)}
            return with_scenarios(system.replace(wind_recipe=recipe))
        return with_fewer_scenarios(system, self.scenarios or system.probability.size)

    def _with_reserve(self, system: System) -> System:
        """Each zone holds the shares of its own load and wind. A case without zones is one."""
        zones = system.reserve_zones if len(system.reserve_zones) else pd.DataFrame({"shortfall_cost": None}, ["all"])
        zone_of = system.buses.reserve_zone
        if (zone_of == "").all():
            zone_of = pd.Series(zones.index[0], zone_of.index)
        load = expected_values(system, "power_load").clip(min=0).to_pandas()
        wind = expected_values(system, "wind").to_pandas().set_axis(system.wind_farms.bus)
        by_bus = pd.concat([self.reserve * load, self.wind_reserve * wind])
        more = by_bus.groupby(zone_of[by_bus.index].to_numpy()).sum().reindex(zones.index, fill_value=0.0).T
        if "reserve_requirement" in system.tables:
            more = system.reserve_requirement.add(more)
        lost_load = lost_load_price(system, "power").to_series().min()
        zones = zones.assign(shortfall_cost=zones.shortfall_cost.astype(float).fillna(SHORTFALL * lost_load))
        return system.replace(reserve_zones=zones.rename_axis("name"), reserve_requirement=more)
