"""Which way the gas may flow in each pipe and step: as the user says, or as line 1 of Algorithm 2 finds.

Weymouth says that drop = resistance·flow, with resistance = |flow| / (K²·(π_from + π_to)). With the
resistances held, the network is linear and needs no directions. So the mean scenario is dispatched that way,
with a fractional commitment, and the resistances follow the flows until both settle.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.decomposition.convex import solve_relaxed
from ieskit.errors import Infeasible, InputError
from ieskit.model.assembly import assemble
from ieskit.model.builder import Builder
from ieskit.model.formulations import Compact
from ieskit.model.pipe_laws import Along, PipeLaw
from ieskit.solvers.program import Program
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.statement import Statement
from ieskit.system.expected import expected_system
from ieskit.system.system import System
from ieskit.system.weymouth import pipe_table

MOST_ROUNDS = 30
SETTLED_ROUNDS = 4  # without a change of direction
STILL = 1e-3  # bar: where flow/K is smaller, the pipe keeps the direction that it mostly has
MISMATCH_PRICE = 1e3  # for each bar that a drop is off, in multiples of the dearest well's cost


def directions_of(system: System, law: PipeLaw, asked: xr.DataArray | str | None) -> xr.DataArray:
    """1 (forward), −1 (backward) or 0 (either way) for each pipe and step."""
    if isinstance(asked, str) and asked == "mean":
        return _mean_directions(system, law)
    listed = _listed_directions(system)
    return listed if asked is None else (given := _checked(asked, system)).where(given != 0, listed)


def _listed_directions(system: System) -> xr.DataArray:
    direction = system.dataset("pipes").direction
    sign = 1 * (direction == "forward") - 1 * (direction == "backward")
    return sign.expand_dims(time=system.time, axis=1).copy()


def _mean_directions(system: System, law: PipeLaw) -> xr.DataArray:
    """1 or −1 for each pipe and step: the table's direction, or that of the mean scenario's physical flow."""
    pipes = pipe_table(system)
    given = xr.where(_listed_directions(system) < 0, -1, 1)
    if (pipes.direction != "").all():
        return given
    statement = Statement((mean := expected_system(system)).probability)
    resistive = _Resistive(pressure_drop_cost=law.pressure_drop_cost, linepack=law.linepack)
    assemble(statement, mean, resistive, given, Compact())
    compiled = Compiled(statement, rescale=False)
    loss, carried, mean_pressure = (compiled.places(name).ravel() for name in ("loss", "carried", "mean_pressure"))
    program = compiled.problem.scenarios[0]

    resistance = np.full(len(loss), 0.05)
    found = given.to_numpy()
    unchanged = 0
    for _ in range(MOST_ROUNDS):
        try:
            x = solve_relaxed(compiled.problem.first, _with_resistance(program, loss, carried, resistance)).x
        except Infeasible:  # then no direction helps, and solving the model will say so
            break
        assert x is not None
        flow = x[carried].reshape(given.shape)
        mostly = np.where(flow.sum(axis=1, keepdims=True) < -STILL, -1, 1)
        signs = np.where(np.abs(flow) > STILL, np.sign(flow), mostly).astype(int)
        unchanged = (unchanged + 1) * np.array_equal(signs, found)
        found = signs
        if unchanged >= SETTLED_ROUNDS:
            break
        resistance = (resistance + np.abs(x[carried]) / (2 * np.maximum(x[mean_pressure], 1))) / 2
    return given.where(pipes.direction != "", given * found)


def _checked(directions: Any, system: System) -> xr.DataArray:
    """A user's directions, in the order of the system's pipes and steps."""
    try:
        ordered = directions.sel(pipeline=system.pipes.index.to_numpy(), time=system.time.to_numpy())
        values = ordered.transpose("pipeline", "time").to_numpy()
    except (AttributeError, KeyError, ValueError):
        raise InputError('directions must be "mean", or a DataArray with every pipeline and time.') from None
    if not np.isin(values, (1, -1, 0)).all():
        raise InputError("directions must hold only 1 (forward), -1 (backward) and 0 (as in the pipes' table).")
    return xr.DataArray(values.astype(int), [system.pipes.index.rename("pipeline"), system.time])


@dataclass(frozen=True, kw_only=True)
class _Resistive(PipeLaw):
    """drop = loss, or at a high price not quite. The row that ties loss to flow changes, so it is added later."""

    def add(self, m: Builder, gas: Along) -> None:
        p, system = gas.pipes, m.system
        carried = m.variable("carried", p, xr.where(p.direction == "", -np.inf, 0))
        m.require("carried", carried - gas.flow / p.flow_constant == 0)
        m.require("mean_pressure", 2 * m.variable("mean_pressure", p) - gas.inlet - gas.outlet == 0)
        over, under = m.variable("over", p, 0), m.variable("under", p, 0)
        m.require("loss", gas.drop - m.variable("loss", p) - over + under == 0)
        dearest = np.max(np.r_[system.wells.cost.abs(), 1])
        m.cost("mismatch", MISMATCH_PRICE * dearest * (over + under))
        if self.pressure_drop_cost:  # the pipes pay for the signed drop, and this makes it the absolute one
            against = m.variable("against", p, 0)
            m.require("against", against + gas.drop >= 0)
            m.cost("pressure_drop", 2 * system.pressure_drop_cost * against)


def _with_resistance(program: Program, loss: np.ndarray, carried: np.ndarray, resistance: np.ndarray) -> Program:
    rows = np.arange(len(loss))
    entries = (np.r_[np.ones(len(rows)), -resistance], (np.r_[rows, rows], np.r_[loss, carried]))
    return program.with_rows(sp.csr_array(entries, shape=(len(rows), len(program.cost))), 0.0, 0.0)
