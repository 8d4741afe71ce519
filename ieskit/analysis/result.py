"""What a solve returns."""

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError
from ieskit.formats.files import PathLike
from ieskit.system.networks import at_ends
from ieskit.system.pipe_constants import pipe_table
from ieskit.system.system import System
from ieskit.system.timestamps import TIMESTAMP, as_coordinate, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADLINE = ("status", "strategy", "objective", "expected_cost", "lower_bound", "gap", "iterations", "seconds")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A schedule, what it costs and what is proven of it. A figure that is not known is None."""

    status: str
    strategy: str
    system: System | None = None  # with the scenarios that were solved; a `TwoStage` model has none
    pipe_law: dict[str, Any] = field(default_factory=dict)  # its name and settings
    # 1 or −1 by pipeline and time: the direction that was given or, where `either_way`, that of the expected flow.
    directions: xr.DataArray = field(default_factory=lambda: xr.DataArray(np.zeros((0, 0)), dims=("pipeline", "time")))
    either_way: xr.DataArray | None = None  # true where no direction was given, so the bound assumes none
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
    name: str = ""  # of the system or model
    probability: xr.DataArray = field(default_factory=xr.DataArray)  # by scenario
    first_stage: tuple[str, ...] = ()  # the names of the `decisions`
    scenario_costs: pd.DataFrame = field(default_factory=pd.DataFrame)  # `costs`, with a row for each scenario
    risk: dict[str, float] | None = None  # the alpha and weight of CVaR, if it is in the objective
    cvar: float | None = None
    accuracy: float = 1e-6  # $: the solvers cannot tell two objectives apart that differ by less

    def __post_init__(self) -> None:
        if self.system is not None and not self.probability.dims:
            vars(self).update(name=self.system.name, probability=self.system.probability)
        if self.commitment is not None and self.system is not None and self.system.start is not None:
            stamps = {TIMESTAMP: as_coordinate(self.energy_system().timestamps)}
            vars(self).update({name: getattr(self, name).assign_coords(stamps) for name in ("commitment", "dispatch")})

    @property
    def decisions(self) -> xr.Dataset:
        """The first-stage variables, which `evaluate` takes."""
        return self.dispatch[[name for name in self.first_stage if name in self.dispatch]]

    def energy_system(self) -> System:
        """`system`, for whatever cannot do without one."""
        if self.system is None:
            raise InputError("This takes the result of an energy system, and not that of a general two-stage model.")
        return self.system

    @property
    def expected_cost(self) -> float | None:
        """The objective without the pressure-drop term, which nobody pays. `costs` breaks it down."""
        return None if self.objective is None else float(self.costs.sum())

    @property
    def gap(self) -> float | None:
        """(objective − lower_bound) / abs(objective). Within the `accuracy`, both count as 0."""
        if self.objective is None or self.lower_bound is None:
            return None
        if (difference := self.objective - self.lower_bound) <= self.accuracy:
            return 0.0
        return difference / abs(self.objective) if abs(self.objective) > self.accuracy else None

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
        if self.system is None or "gas_flow" not in self.dispatch:
            return None
        pipes, flow = pipe_table(self.system), self.dispatch["gas_flow"]
        start, end = at_ends(self.dispatch["pressure"], pipes)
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

        return binding_limits(self.energy_system(), self.dispatch)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, fit for JSON."""
        names = (
            *HEADLINE,
            "weymouth_error",
            "exact",
            "relaxed_objective",
            "unserved_energy",
            "unserved_gas",
            "cvar",
            "message",
        )
        figures = {name: getattr(self, name) for name in names}
        on = None if self.commitment is None else self.commitment.to_pandas().T.to_dict("list")
        if self.system is not None and (stamps := self.system.timestamps) is not None:
            figures["timestamps"] = as_text(stamps)
        if self.first_stage not in ((), ("on",)):
            figures["decisions"] = {name: array.to_numpy().tolist() for name, array in self.decisions.items()}
        return figures | {"costs": self.costs.to_dict(), "timings": self.timings.to_dict(), "commitment": on}

    def summary(self) -> str:
        """The result in words, with the schedule."""
        from ieskit.analysis.summary import summarise

        return summarise(self)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `ieskit.read_result` opens. It holds the system too.

        A name that ends in .xlsx or .csv is an `export`.
        """
        from ieskit.analysis.result_file import write_result

        self.export(path) if Path(path).suffix.lower() in (".xlsx", ".csv") else write_result(self, path)

    def export(self, path: PathLike) -> None:
        """Write every table to a workbook (.xlsx) or a folder of CSV files, or only the commitment to a .csv file."""
        from ieskit.analysis.export import export

        export(self, path)

    def plot(self, kind: str = "dispatch", path: PathLike | None = None, *, scenario: str | None = None) -> "Figure":
        """A matplotlib figure, saved to `path` if given. Without a `scenario` it shows expected values.

        The kinds are commitment, dispatch, wind, convergence, pressures, prices and networks.
        """
        from ieskit.views.plots import plot

        return plot(self, kind, path, scenario)

    def report(self, path: PathLike) -> None:
        """Write one HTML page that works offline."""
        from ieskit.views.report import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        head, _, rest = self.summary().partition("\n")
        folds = {"dispatch": self.dispatch._repr_html_(), "history": self.history.to_html(index=False, max_rows=30)}
        more = "".join(f"<details><summary>{name}</summary>{html}</details>" for name, html in folds.items())
        return f"<div><b>{escape(head)}</b><pre>{escape(rest)}</pre>{more}</div>"

    def __repr__(self) -> str:
        return self.summary()

    def _expected_total(self, name: str) -> float | None:
        if self.system is None or name not in self.dispatch:
            return None if self.objective is None else 0.0
        return float((self.dispatch[name].clip(min=0) * self.system.probability).sum()) * self.system.step_hours
