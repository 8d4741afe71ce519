"""N-1 security: after any one line that may fail has done so, the others carry the same injections.

Line l then carries flow[l] + factor[l, k]·flow[k]. There is such a rule for each pair of lines, far too many to
write down, so a pair joins the model only once a dispatch has broken it. A line with an `overload_cost` may
pass its limit by its `line_overload`, which is one variable for all outages.
"""

import warnings
from collections.abc import Iterator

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
AT_ONCE = 200  # outages whose factors are in memory together


class Outages:
    """Given a dispatch, adds the pairs that it breaks. Returns whether there were any."""

    is_foreseeable = True  # a fractional commitment breaks much the same pairs as the best one

    def __init__(self, statement: Statement, system: System, is_reference: np.ndarray) -> None:
        lines = system.lines
        self.statement = statement
        self.names = lines.index.to_numpy()
        self.limit = lines.emergency_capacity.fillna(lines.capacity).to_numpy()
        self.may_overload = lines.overload_cost.notna().any()
        self.factors = _OutageFactors(system, is_reference)
        self.added = np.zeros(0, int)  # each pair as line·count + failed line

    def __call__(self, dispatch: xr.Dataset) -> bool:
        flow = _by_line(dispatch["line_flow"])
        overload = _by_line(dispatch["line_overload"]) if self.may_overload else np.zeros((len(flow), 1))
        found = [self._loaded_pairs(flow, overload, *some) for some in self.factors]
        if not any((pairs.excess > OUTAGE_OVERLOAD).any() for pairs in found):
            return False
        self._add(_worst_of_each_line(pd.concat(found)))
        return True

    def _loaded_pairs(
        self, flow: np.ndarray, overload: np.ndarray, failing: np.ndarray, factor: np.ndarray
    ) -> pd.DataFrame:
        """The new pairs that come near their limit. Most are ruled out by the two lines' largest flows alone."""
        largest = np.abs(flow).max(axis=1)
        is_suspect = largest[:, None] + np.abs(factor) * largest[failing] > NEARLY * self.limit[:, None]
        worst = np.zeros(factor.shape)
        for number, failed in enumerate(failing):
            lines = np.flatnonzero(is_suspect[:, number])
            after = flow[lines] + np.outer(factor[lines, number], flow[failed])
            worst[lines, number] = (np.abs(after) - overload[lines]).max(axis=1)
        line, outage = np.nonzero(worst > NEARLY * self.limit[:, None])
        pairs = pd.DataFrame({"line": line, "failed": failing[outage], "factor": factor[line, outage]})
        pairs["excess"] = worst[line, outage] - self.limit[line]
        return _worst_of_each_line(pairs[~np.isin(self._keys(pairs), self.added)])

    def _keys(self, pairs: pd.DataFrame) -> np.ndarray:
        return (pairs.line * len(self.names) + pairs.failed).to_numpy()

    def _add(self, new: pd.DataFrame) -> None:
        name = f"outage_{len(self.added)}"
        self.added = np.r_[self.added, self._keys(new)]
        lines = self.names[new.line]
        failed = self.names[new.failed]
        pairs = [pd.Index([f"{a} without {b}" for a, b in zip(lines, failed, strict=True)], name=f"{name}_pair")]
        flow = self.statement.variables["line_flow"]
        limit = xr.DataArray(self.limit[new.line], pairs)
        moved = xr.DataArray(new.factor.to_numpy(), pairs) * at(flow, xr.DataArray(failed, pairs))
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


def _worst_of_each_line(pairs: pd.DataFrame) -> pd.DataFrame:
    worst_first = pairs.sort_values("excess", ascending=False, kind="stable")
    return worst_first.groupby("line").head(MOST_PER_LINE).sort_values(["line", "failed"])


class _OutageFactors:
    """Yields some lines that may fail, and the share of each one's flow that every line then takes over (LODF)."""

    def __init__(self, system: System, is_reference: np.ndarray) -> None:
        lines = system.lines
        count = len(lines)
        entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends(system.buses.index, lines).ravel())
        self._incidence = sp.csr_array(entries, shape=(count, len(is_reference)))[:, ~is_reference]
        self._by_angle = sp.diags_array(1 / (lines.reactance * lines.tap).to_numpy()) @ self._incidence
        self._failing = np.flatnonzero(lines.may_fail)

        bypassed = np.concatenate([share for _, _, share in self._transfers()])
        if (sole := np.abs(bypassed) < SOLE_PATH).any():
            names = some(lines.index[self._failing[sole]], 20)
            warnings.warn(f"These lines are left out of N-1, as the grid would fall apart: {names}.", InputWarning, 2)
        self._failing = self._failing[~sole]

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for failing, transfer, bypassed in self._transfers():
            factor = transfer / bypassed
            factor[failing, np.arange(len(failing))] = -1
            yield failing, factor

    def _transfers(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The flows when 1 MW goes from one end of a failing line to the other, and the share that goes round it."""
        try:
            grid = splu(sp.csc_array(self._incidence.T @ self._by_angle))
        except RuntimeError:
            raise InputError("The network's equations have no unique solution. Do reactances cancel?") from None
        for start in range(0, len(self._failing), AT_ONCE):
            failing = self._failing[start : start + AT_ONCE]
            transfer = self._by_angle @ grid.solve(self._incidence[failing].T.toarray())
            yield failing, transfer, 1 - transfer[failing, np.arange(len(failing))]
