"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.formats.files import PathLike
from ieskit.system.pipe_constants import pipe_table
from ieskit.system.system import System

HEADLINE = ("status", "strategy", "objective", "expected_cost", "lower_bound", "gap", "iterations", "seconds")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A schedule, what it costs and what is proven of it. A figure that is not known is None."""

    status: str
    strategy: str
    system: System  # with the scenarios that were solved
    pipe_law: dict[str, Any]  # its name and settings
    directions: xr.DataArray  # 1 or −1 by pipeline and time; the bound holds for these
    objective: float | None = None
    lower_bound: float | None = None
    commitment: xr.DataArray | None = None
    dispatch: xr.Dataset = field(default_factory=xr.Dataset)  # every variable, and the prices
    costs: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))  # expected, by kind
    history: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row an iteration
    bounds: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row an improvement
    timings: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    seconds: float = 0.0
    exact: bool = False  # whether exact flows were asked for and found
    relaxed_objective: float | None = None  # of this commitment, before the flows were made exact
    message: str = ""

    @property
    def expected_cost(self) -> float | None:
        """The objective without the pressure-drop term, which nobody pays. `costs` breaks it down."""
        return None if self.objective is None else float(self.costs.sum())

    @property
    def gap(self) -> float | None:
        """(objective − lower_bound) / |objective|."""
        if self.objective is None or self.lower_bound is None:
            return None
        difference = max(self.objective - self.lower_bound, 0.0)
        return difference / abs(self.objective) if self.objective else None if difference else 0.0

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def unserved_energy(self) -> float | None:
        """The expected power load that is shed, in MWh."""
        return self._expected_total("unserved_power")

    @property
    def unserved_gas(self) -> float | None:
        """The expected gas load that is shed, in kSm³."""
        return self._expected_total("unserved_gas")

    @property
    def weymouth_errors(self) -> xr.DataArray | None:
        """How far each pipe's inlet pressure is from the one that its flow needs, in bar."""
        if "gas_flow" not in self.dispatch:
            return None
        pipes, flow = pipe_table(self.system), self.dispatch["gas_flow"]
        start, end = (
            self.dispatch["pressure"].sel(gas_node=pipes[n]).drop_vars("gas_node") for n in ("from_node", "to_node")
        )
        inlet, outlet = start.where(flow >= 0, end), end.where(flow >= 0, start)
        return abs(inlet - np.hypot(outlet, flow / pipes.flow_constant))

    @property
    def weymouth_error(self) -> float | None:
        """The largest of `weymouth_errors`, and 0 without pipes."""
        errors = self.weymouth_errors
        return None if self.objective is None else 0.0 if errors is None else float(errors.max())

    def binding(self) -> pd.DataFrame:
        """The network limits that are reached: which, where, for how many hours and how likely."""
        from ieskit.analysis.binding import binding_limits

        return binding_limits(self.system, self.dispatch)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, fit for JSON."""
        names = (
            *HEADLINE,
            "weymouth_error",
            "exact",
            "relaxed_objective",
            "unserved_energy",
            "unserved_gas",
            "message",
        )
        figures = {name: getattr(self, name) for name in names}
        on = None if self.commitment is None else self.commitment.to_pandas().T.to_dict("list")
        return figures | {"costs": self.costs.to_dict(), "timings": self.timings.to_dict(), "commitment": on}

    def summary(self) -> str:
        """The result in words, with the schedule."""
        from ieskit.analysis.summary import summarise

        return summarise(self)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `ieskit.read_result` opens. It holds the system too."""
        from ieskit.analysis.result_file import write_result

        write_result(self, path)

    def __repr__(self) -> str:
        return self.summary()

    def _expected_total(self, name: str) -> float | None:
        if name not in self.dispatch:
            return None if self.objective is None else 0.0
        return float((self.dispatch[name].clip(min=0) * self.system.probability).sum()) * self.system.step_hours
