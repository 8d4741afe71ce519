"""N-1 security: after any one line that may fail has done so, the others carry the same injections.

Line l then carries flow[l] + factor[l, k]·flow[k]. There is such a rule for each pair of lines, far too many to
write down, so a pair joins the model only once a dispatch has broken it. A line with an `overload_cost` may
pass its limit by its `line_overload`, which is one variable for all outages.
"""

import warnings

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.linalg import splu

from ieskit.errors import InputError, InputWarning, some
from ieskit.model.builder import at
from ieskit.stochastic.statement import Statement
from ieskit.system.networks import ends
from ieskit.system.system import System
from ieskit.tolerances import OUTAGE_OVERLOAD, SOLE_PATH

NEARLY = 0.9  # of a limit: pairs loaded so far are added along with the broken ones, which saves rounds
MOST_PER_LINE = 4  # outages added for one line in one round, the worst first


class Outages:
    """Given a dispatch, adds the pairs that it breaks. Returns whether there were any."""

    def __init__(self, statement: Statement, system: System, is_reference: np.ndarray) -> None:
        lines = system.lines
        self.statement = statement
        self.names = lines.index.to_numpy()
        self.limit = lines.emergency_capacity.fillna(lines.capacity).to_numpy()
        self.may_overload = lines.overload_cost.notna().any()
        self.failing, self.factor = _outage_factors(system, is_reference)
        self.added = np.zeros(self.factor.shape, bool)

    def __call__(self, dispatch: xr.Dataset) -> bool:
        flow = _by_line(dispatch["line_flow"])
        overload = _by_line(dispatch["line_overload"]) if self.may_overload else 0.0
        worst = np.zeros(self.factor.shape)
        for number, line in enumerate(self.failing):
            after = flow + np.outer(self.factor[:, number], flow[line])
            worst[:, number] = (np.abs(after) - overload).max(axis=1)
        worst[self.added] = 0
        if (worst <= self.limit[:, None] + OUTAGE_OVERLOAD).all():
            return False
        rank = np.argsort(np.argsort(-worst, axis=1), axis=1)
        self._add(*np.nonzero((worst > NEARLY * self.limit[:, None]) & (rank < MOST_PER_LINE)))
        return True

    def _add(self, watched: np.ndarray, outage: np.ndarray) -> None:
        name = f"outage_{self.added.sum()}"
        self.added[watched, outage] = True
        lines = self.names[watched]
        failed = self.names[self.failing[outage]]
        pairs = [pd.Index([f"{a} without {b}" for a, b in zip(lines, failed, strict=True)], name=f"{name}_pair")]
        flow = self.statement.variables["line_flow"]
        limit = xr.DataArray(self.limit[watched], pairs)
        moved = xr.DataArray(self.factor[watched, outage], pairs) * at(flow, xr.DataArray(failed, pairs))
        after = at(flow, xr.DataArray(lines, pairs)) + moved
        forward = backward = after
        if self.may_overload:
            overload = at(self.statement.variables["line_overload"], xr.DataArray(lines, pairs))
            forward = after - overload
            backward = after + overload
        for side, rule in (("forward", forward <= limit), ("backward", backward >= -limit)):
            self.statement.lazy.add(self.statement.add_constraints(rule, name=f"{name}_{side}").name)


def _by_line(values: xr.DataArray) -> np.ndarray:
    """One row a line, and one column for each step and scenario."""
    return values.transpose("line", "time", ...).to_numpy().reshape(values.sizes["line"], -1)


def _outage_factors(system: System, is_reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines that may fail, and the share of each one's flow that every line then takes over."""
    lines = system.lines
    count = len(system.lines)
    entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends(system.buses.index, lines).ravel())
    incidence = sp.csr_array(entries, shape=(count, len(is_reference)))[:, ~is_reference]
    by_angle = sp.diags_array(1 / (lines.reactance * lines.tap).to_numpy()) @ incidence
    failing = np.flatnonzero(lines.may_fail)
    try:
        transfer = by_angle @ splu(sp.csc_array(incidence.T @ by_angle)).solve(incidence[failing].T.toarray())
    except RuntimeError:
        raise InputError("The network's equations have no unique solution. Do reactances cancel?") from None
    bypassed = 1 - transfer[failing, np.arange(len(failing))]
    if (sole := np.abs(bypassed) < SOLE_PATH).any():
        names = some(lines.index[failing[sole]], 20)
        warnings.warn(f"These lines are left out of N-1, as the grid would fall apart: {names}.", InputWarning, 2)
    failing = failing[~sole]
    factor = transfer[:, ~sole] / bypassed[~sole]
    factor[failing, np.arange(len(failing))] = -1
    return failing, factor
