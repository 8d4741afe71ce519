"""Ways to model the Weymouth equation (15). Each is an object with an `add` method."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError
from ieskit.model.builder import Builder, at
from ieskit.problem.statement import Expression

WEYMOUTH = "weymouth"  # the name of the cones that exact dispatch closes


@dataclass(frozen=True)
class Along:
    """Each pipe as the gas sees it, from inlet to outlet."""

    pipes: xr.Dataset
    flow: Expression
    inlet: Expression
    outlet: Expression
    drop: Expression
    inlet_node: xr.Dataset
    outlet_node: xr.Dataset
    direction: xr.DataArray


@dataclass(frozen=True, kw_only=True)
class PipeLaw:
    """How a pipe's flow relates to its pressures.

    `pressure_drop_cost=False` leaves the pressure-drop term out of the objective. `linepack=False` makes
    each step a steady state, in which a pipe stores nothing.
    """

    pressure_drop_cost: bool = True
    linepack: bool = True

    def add(self, m: Builder, gas: Along) -> None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Cone(PipeLaw):
    """The relaxation of Algorithm 2. `chord=False` leaves out (23), and asks only for flow ≥ 0."""

    chord: bool = True

    def add(self, m: Builder, gas: Along) -> None:
        flow = gas.flow / gas.pipes.flow_constant  # in bar, like the pressures
        m.cone(WEYMOUTH, [flow, gas.outlet], gas.inlet)  # which implies inlet ≥ outlet
        m.require("least_flow", flow - gas.drop >= 0 if self.chord else flow >= 0)


@dataclass(frozen=True, kw_only=True)
class Envelope(Cone):
    """The cone, and the tightest linear limits from below that the pressure limits allow.

    √(inlet² − outlet²) is concave, so over the polygon of allowed pressures its convex envelope is made
    of planes through the polygon's corners.
    """

    def add(self, m: Builder, gas: Along) -> None:
        super().add(m, gas)
        limits = [node[end] for node in (gas.inlet_node, gas.outlet_node) for end in ("pressure_min", "pressure_max")]
        boxes, box_of = np.unique(
            np.stack([limit.values.ravel() for limit in limits], axis=1), axis=0, return_inverse=True
        )
        planes = np.array([_planes_below(*box) for box in boxes])[box_of.reshape(limits[0].shape)]
        coords = [*(limits[0].indexes[dim] for dim in limits[0].dims), pd.RangeIndex(planes.shape[2], name="plane")]
        a, b, c = (xr.DataArray(planes[..., i], coords) for i in range(3))
        flow = gas.flow / gas.pipes.flow_constant
        m.require("envelope", flow - a * gas.inlet - b * gas.outlet >= c, where=(a != 0) | (b != 0) | (c != 0))


def _planes_below(inlet_min: float, inlet_max: float, outlet_min: float, outlet_max: float) -> np.ndarray:
    """Three rows (a, b, c) with a·inlet + b·outlet + c ≤ √(inlet² − outlet²). Spare rows are zero."""
    low, high = max(inlet_min, outlet_min), min(inlet_max, outlet_max)
    corners = {(i, o) for i in (inlet_min, inlet_max) for o in (outlet_min, outlet_max) if i >= o}
    points = np.array([(i, o, 1) for i, o in sorted(corners | ({(low, low), (high, high)} if low <= high else set()))])
    planes = []
    for three in map(np.array, combinations(points, 3)):
        if abs(np.linalg.det(three)) > 1e-9:
            plane = np.linalg.solve(three, np.sqrt(three[:, 0] ** 2 - three[:, 1] ** 2))
            if (points @ plane <= np.sqrt(points[:, 0] ** 2 - points[:, 1] ** 2) + 1e-9).all():
                planes.append(plane)
    return np.array([*planes, *np.zeros((3, 3))][:3])


@dataclass(frozen=True, kw_only=True)
class Piecewise(PipeLaw):
    """Weymouth with each square drawn in straight `segments`. It needs binaries in every scenario, so it is slow."""

    segments: int = field(default=4, kw_only=False)

    def __post_init__(self) -> None:
        if not isinstance(self.segments, int | np.integer) or self.segments < 1:
            raise InputError(f"segments must be a whole number of at least 1, not {self.segments!r}.")

    def add(self, m: Builder, gas: Along) -> None:
        nodes, p = m.system.dataset("gas_nodes"), gas.pipes
        pressure = m.variables["pressure"].to_linexpr()
        squared = self._square(m, "pressure", nodes, pressure, nodes.pressure_min, nodes.pressure_max)
        most = (gas.inlet_node.pressure_max**2 - gas.outlet_node.pressure_min**2).clip(min=0) ** 0.5
        flow_squared = self._square(m, "flow", p, gas.flow / p.flow_constant, 0 * most, most)
        m.require(WEYMOUTH, flow_squared - gas.direction * (at(squared, p.from_node) - at(squared, p.to_node)) == 0)

    def _square(
        self, m: Builder, name: str, over: xr.Dataset, x: Expression, low: xr.DataArray, high: xr.DataArray
    ) -> Expression:
        """x² by the incremental method: each segment fills only once the one before it is full."""
        segment = xr.DataArray(np.arange(self.segments), [pd.RangeIndex(self.segments, name="segment")])
        grid, width = over.assign_coords(segment=segment.segment), (high - low) / self.segments
        fill = m.variable(f"{name}_fill", grid, 0, 1)
        m.require(f"{name}_segments", x - (width * fill).sum("segment") == low)
        if self.segments > 1:
            joints = grid.isel(segment=slice(1, None)).rename(segment="joint")
            full = m.variable(f"{name}_full", joints, binary=True)
            before, after = (
                fill.isel(segment=part).rename(segment="joint").assign_coords(joint=joints.joint)
                for part in (slice(-1), slice(1, None))
            )
            m.require(f"{name}_filled_before", before - full >= 0)
            m.require(f"{name}_empty_after", after - full <= 0)
        begin = low + width * segment
        return (((begin + width) ** 2 - begin**2) * fill).sum("segment") + low**2
