"""The Model: every piece of physics that a system has, put together."""

import time
from typing import Literal

import xarray as xr

from ieskit.errors import InputError
from ieskit.limits import require_within
from ieskit.model.assembly import assemble
from ieskit.model.directions import directions_of
from ieskit.model.pipe_laws import Cone, PipeLaw
from ieskit.problem.statement import Statement
from ieskit.system.schema import TABLES
from ieskit.system.system import System
from ieskit.wind.scenarios import with_scenarios


class Model(Statement):
    """The stochastic unit commitment of a system, as a linopy model that users may add to.

    `pipe_law` is the paper's cone unless given. A pipe whose table gives no direction carries gas either way, in
    each step and scenario. `directions` restricts that: "mean" holds all scenarios to the directions of the mean
    one, as the paper does, and an array gives 1 (forward), −1 or 0 (as in the table) for each `pipeline` and `time`.
    The model keeps its own copy of the system, with the wind drawn if it was a forecast.
    """

    def __init__(
        self,
        system: System,
        *,
        pipe_law: PipeLaw | None = None,
        directions: xr.DataArray | Literal["mean"] | None = None,
    ) -> None:
        if not isinstance(system, System):
            raise InputError(f"A Model is made from a System, such as read_case returns, not from {system!r}.")
        if not isinstance(pipe_law, PipeLaw | None):
            raise InputError(f"pipe_law must be an object such as ieskit.Cone(), not {pipe_law!r}.")
        started = time.perf_counter()
        self.system = with_scenarios(system)
        _require_within_limits(self.system)
        self.pipe_law = pipe_law or Cone()
        self.directions = directions_of(self.system, self.pipe_law, directions)  # 0 is either way
        super().__init__(self.system.probability, self.system.name)
        assemble(self, self.system, self.pipe_law, self.directions)
        self.build_seconds = time.perf_counter() - started

    def __repr__(self) -> str:
        return f"<Model of {self.system!r}: {self.linopy.nvars} variables, {self.linopy.ncons} constraints>"


def _require_within_limits(system: System) -> None:
    steps, scenarios = len(system.time), system.probability.size
    components = sum(len(frame) for name, frame in system.tables.items() if name in TABLES and name != "scenarios")
    require_within("time steps", steps, system.name)
    require_within("scenarios", scenarios, system.name)
    require_within("components × steps × scenarios", components * steps * scenarios, system.name)
