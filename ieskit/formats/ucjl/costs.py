"""What a thermal generator's output and starts cost."""

from typing import Any

import numpy as np

from ieskit.formats.reading import Reading
from ieskit.formats.ucjl.fields import Entry

SAME_COST = 1e-6  # relative


def add_production_costs(reading: Reading, g: Entry, unit: dict[str, Any], output: np.ndarray) -> None:
    """`output` has a row of points for each step. A case has one curve, to whose slopes a step may add a price."""
    cost = g.points("Production cost curve ($)") / g.horizon.step_hours
    if cost.shape != output.shape or not np.isfinite(cost).all():
        raise g.error('"Production cost curve ($)" needs a finite cost for each point of "Production cost curve (MW)".')
    widest = np.argmax(output[:, -1] - output[:, 0])
    if reading.add_cost_curve(unit, output[widest], cost[widest]):
        g.remarks.append("A cost that is not convex is drawn as its convex hull")
    if (output == output[widest]).all() and (cost == cost[widest]).all():
        return

    def on_the_curve(power: np.ndarray) -> np.ndarray:
        price = unit["no_load_cost"] + unit["marginal_cost"] * power
        slope = unit["marginal_cost"]
        for segment in reading.parts["cost_segments"]:
            if segment["unit"] == g.name:
                price += (segment["marginal_cost"] - slope) * np.maximum(power - segment["from_output"], 0)
                slope = segment["marginal_cost"]
        return price

    most = output[:, -1]
    surcharge = np.where(most > 0, (cost[:, -1] - on_the_curve(most)) / most, 0)
    if not np.allclose(surcharge, 0):
        reading.parts.setdefault("unit_cost", {})[g.name] = unit["marginal_cost"] + surcharge
    # Two convex curves are the same if they are so at the points of one, and halfway between those.
    power = _with_midpoints(output)
    if not np.allclose(on_the_curve(power) + surcharge[:, None] * power, _with_midpoints(cost), rtol=SAME_COST):
        g.remarks.append(
            "The cost curve varies in its shape, so one shape is tilted to each step's cost at full output"
        )


def _with_midpoints(points: np.ndarray) -> np.ndarray:
    return np.hstack([points, (points[:, 1:] + points[:, :-1]) / 2])


def add_start_up_costs(reading: Reading, g: Entry, unit: dict[str, Any]) -> None:
    delays = g.numbers("Startup delays (h)", [1])
    stated = g.numbers("Startup costs ($)", [0])
    if len(delays) != len(stated):
        raise g.error(f'"Startup delays (h)" has {len(delays)} values, but "Startup costs ($)" has {len(stated)}.')
    if (np.diff([0, *delays[1:]]) <= 0).any() or (np.diff(delays) <= 0).any():
        raise g.error('"Startup delays (h)" must rise from each to the next.')
    costs = list(np.maximum.accumulate(stated))
    if costs != stated:
        g.remarks.append('"Startup costs ($)" that fall are raised to the one before, as UnitCommitment.jl does')
    if len(delays) > 1 and delays[0] > max(unit["min_down"], g.horizon.step_hours):
        g.remarks.append("A start before the first delay costs as one at that delay, and not as the coldest")
    unit["start_up_cost"] = costs[0] if costs else 0.0
    reading.parts.setdefault("start_up_costs", []).extend(
        {"unit": g.name, "hours_off": hours, "cost": cost} for hours, cost in zip(delays[1:], costs[1:], strict=True)
    )
