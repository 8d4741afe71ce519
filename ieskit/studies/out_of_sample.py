"""What a commitment costs on days that it was not made for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieskit.api import evaluate
from ieskit.errors import IeskitError, require
from ieskit.model import pipe_laws
from ieskit.model.model import Model
from ieskit.result import Result
from ieskit.system.system import System
from ieskit.tolerances import CHECK_QUANTITY


@dataclass(frozen=True, repr=False)
class OutOfSample:
    """Estimates, each with its confidence interval. `result` has the dispatch of every day."""

    expected_cost: float
    cost_interval: tuple[float, float]
    lost_load_probability: float  # that a day sheds any power
    lost_load_interval: tuple[float, float]
    unserved_energy: float  # MWh a day
    confidence: float
    result: Result

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "result"}

    def __repr__(self) -> str:
        return (
            f"On {self.result.probability.size} days, with {self.confidence:.0%} confidence intervals\n"
            "Expected cost             {:,.0f} $ ({:,.0f} to {:,.0f})\n".format(self.expected_cost, *self.cost_interval)
            + "Probability of lost load  {:.1%} ({:.1%} to {:.1%})\n".format(
                self.lost_load_probability, *self.lost_load_interval
            )
            + f"Unserved energy           {self.unserved_energy:,.3f} MWh"
        )


def out_of_sample(
    system: System,
    commitment: Any,
    *,
    samples: int = 200,
    seed: int | None = None,
    confidence: float = 0.95,
    build: Callable[[System], Model] | None = None,
    workers: int | None = None,
    client: Any = None,
) -> OutOfSample:
    """Dispatch a commitment, or a Result's, on `samples` fresh curves from the system's forecast.

    A system that lists its scenarios is taken to hold the fresh days itself. `build` makes the model, for one
    with additions of your own.
    """
    from scipy import stats

    require({"out_of_sample takes a System, with its forecast, and not a Model.": isinstance(system, System)})
    require({"confidence must be between 0 and 1.": 0 < confidence < 1})
    if len(system.wind_forecast.index) and (recipe := system.wind_recipe) is not None:
        require({"The seed is that of the case, so the curves would not be fresh.": seed != recipe["seed"]})
        fresh = {
            "samples": samples,
            "scenarios": samples,
            "seed": (recipe["seed"] + 1) % 2**32 if seed is None else seed,
        }
        system = system.replace(wind_recipe=recipe | fresh)
    elif isinstance(commitment, Result):
        tables = commitment.energy_system().tables
        is_same = all(name in tables and table.equals(tables[name]) for name, table in system.tables.items())
        require({"These are the days that the commitment was made for. Give a forecast, or other days.": not is_same})
    physics: dict[str, Any] = {}
    if isinstance(commitment, Result):
        require({"The result has no schedule.": commitment.objective is not None})
        law = dict(commitment.pipe_law)
        if build is None:
            require({"The result has a pipe law of your own, so give `build`.": hasattr(pipe_laws, law["name"])})
            given = commitment.directions
            given = given if commitment.either_way is None else given.where(~commitment.either_way, 0)
            physics = {"pipe_law": getattr(pipe_laws, law.pop("name"))(**law), "directions": given}
        commitment = commitment.decisions
    model = Model(system, **physics) if build is None else build(system)
    require({"An interval takes at least two days.": model.probability.size > 1})

    result = evaluate(model, commitment, workers=workers, client=client)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.objective is None:
        raise IeskitError(f"The commitment has no dispatch on some fresh day, so no finite cost.\n{result.message}")
    weights = (result.probability / result.probability.sum()).to_numpy()
    days = 1 / (weights @ weights)
    costs = result.scenario_costs.sum(axis=1).to_numpy()
    mean = float(weights @ costs)
    reach = float(stats.t.ppf((1 + confidence) / 2, days - 1) * np.sqrt(weights @ (costs - mean) ** 2 / (days - 1)))
    shed = result.dispatch.get("unserved_power")
    lost = 0.0 if shed is None else min(float(weights @ (shed > CHECK_QUANTITY).any(["bus", "time"]).to_numpy()), 1.0)
    low, high = stats.binomtest(round(lost * round(days)), round(days)).proportion_ci(confidence)
    return OutOfSample(
        mean,
        (mean - reach, mean + reach),
        lost,
        (float(low), float(high)),
        result.unserved_energy or 0.0,
        confidence,
        result,
    )
