"""The contract that every strategy must meet. `check_strategy` runs it, on a system small enough for brute force."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ieskit.api import evaluate, solve
from ieskit.engine.execute import execute
from ieskit.engine.registry import Strategy
from ieskit.engine.run import Run
from ieskit.engine.settings import Settings
from ieskit.errors import IeskitError, InputError
from ieskit.model.model import Model
from ieskit.result import Result
from ieskit.results.check import check
from ieskit.stochastic.problem import Problem
from ieskit.system.system import System

__all__ = ["check_strategy"]

AGREEMENT = 1e-6  # relative
GRACE = 5.0  # seconds past the time limit
FUEL_CAP = 150  # MWh from the gas-fired unit, which it exceeds if it may


def check_strategy(name: str, **options: Any) -> None:
    """Raise an AssertionError that says what is wrong, unless the strategy keeps the contract.

    It must return a feasible schedule at its true cost, with an honest bound and status, also when the user
    adds a constraint and when it runs on workers. It must stop when the time is up or the user asks, and
    claim no schedule for a case that has none.
    """

    def run(variant: str, **settings: Any) -> Result:
        try:
            return solve(_model(variant), name, **{"workers": 1, "time_limit": 60, **settings}, **options)
        except InputError:
            raise
        except IeskitError as error:
            raise AssertionError(f'"{name}" on the {variant} case: {error}') from error

    def require(holds: object, complaint: str) -> None:
        if not holds:
            raise AssertionError(f'"{name}" {complaint}')

    for variant, workers in (("plain", 1), ("capped", 2)):
        result = run(variant, workers=workers)
        optimum = _optimum(variant)
        require(result.objective is not None, f"found no schedule for the {variant} case: {result.status}.")
        assert result.objective is not None
        require(report := check(result), f"returned a schedule that breaks rules:\n{report}")
        true_cost = evaluate(_model(variant), result.commitment, workers=1).objective
        require(np.isclose(result.objective, true_cost or np.nan, rtol=AGREEMENT), f"misstates the cost {true_cost}.")
        require(result.objective >= optimum * (1 - AGREEMENT), f"is below the optimum of {optimum}.")
        require((result.lower_bound or 0) <= optimum * (1 + AGREEMENT), f"has a bound above the optimum of {optimum}.")
        require(
            result.status not in ("infeasible", "time_limit"), f"ended as {result.status} on a small, feasible case."
        )
        require(result.iterations, "reported no iteration.")
    require((_gas_fired_energy(result.dispatch["power"]) <= FUEL_CAP + 1e-3).all(), "ignores a user's constraint.")

    result = run("plain", time_limit=0)
    require(
        result.status == "time_limit" and result.objective is None, f"ended as {result.status} with no time at all."
    )
    require(result.seconds < GRACE, f"overran its time limit by {result.seconds:.0f} s.")
    result = run("plain", callback=lambda row: True, gap=0)
    require(result.iterations <= 2, "goes on after the user has asked it to stop. Ask run.should_stop().")
    result = run("impossible")
    require(result.objective is None, "returned a schedule for a case that has none.")


@cache
def _model(variant: str) -> Model:
    """Two units and three hours. The pipe is thin, and the coal unit cannot run in the last hour."""
    model = Model(
        System(
            name=variant,
            unserved_power_cost=400,
            unserved_gas_cost=900,
            pressure_drop_cost=1,
            buses={"name": ["north", "south"]},
            lines=[{"name": "link", "from_bus": "north", "to_bus": "south", "reactance": 0.1, "capacity": 110}],
            units={
                "name": ["coal", "gas"],
                "bus": ["north", "south"],
                "p_min": [60, 20],
                "p_max": [140, 110],
                "marginal_cost": [34, 5],
                "no_load_cost": [250, 120],
                "start_up_cost": [300, 80],
                "gas_node": [None, "plant"],
                "gas_per_mwh": [None, 0.2],
            },
            wind_farms=[{"name": "farm", "bus": "south", "capacity": 120}],
            gas_nodes={"name": ["field", "plant"], "pressure_min": [40, 35], "pressure_max": [55, 55]},
            pipes=[
                {"name": "pipe", "from_node": "field", "to_node": "plant", "direction": "forward"}
                | {"flow_constant": 0.55, "linepack_constant": 0.5}
            ],
            wells=[{"name": "well", "gas_node": "field", "production_min": 0, "production_max": 60, "cost": 90}],
            power_load={"time": [1, 2, 3], "south": [120, 190, 55]},
            gas_load={"time": [1, 2, 3], "plant": [6, 8, 5]},
            scenarios={"name": ["calm", "breezy", "windy"], "probability": [0.2, 0.5, 0.3]},
            wind={
                "scenario": np.repeat(["calm", "breezy", "windy"], 3),
                "time": [1, 2, 3] * 3,
                "farm": [15, 10, 5, 55, 70, 30, 105, 115, 70],
            },
        )
    )
    power = model.variables["power"]
    if variant == "capped":
        model.add_constraints(_gas_fired_energy(power) <= FUEL_CAP, name="fuel_cap")
    if variant == "impossible":
        model.add_constraints(power.sum("unit") >= 300, name="too_much")
    return model


def _gas_fired_energy(power: Any) -> xr.DataArray:
    return power.sel(unit="gas").sum("time")


@cache
def _optimum(variant: str) -> float:
    def every_commitment(problem: Problem, run: Run) -> None:
        run.evaluate(*np.array(list(product((0, 1), repeat=problem.size))))

    optimum = execute(_model(variant), Strategy("brute force", every_commitment), {}, Settings(workers=1)).objective
    assert optimum is not None
    return optimum
