"""The order in which the pieces of physics go into a model."""

import xarray as xr

from ieskit.model import gas, grid, pipes, units
from ieskit.model.builder import Builder
from ieskit.model.pipe_laws import PipeLaw
from ieskit.problem.statement import Statement
from ieskit.system.pipe_constants import pipe_table
from ieskit.system.system import System

POWER = {"units": units.add_units, "wind_farms": grid.add_wind, "buses": grid.add_grid}
GAS = {
    "gas_nodes": gas.add_pressure,
    "wells": gas.add_wells,
    "storages": gas.add_storage,
    "compressors": gas.add_compressors,
}


def assemble(statement: Statement, system: System, law: PipeLaw, directions: xr.DataArray) -> None:
    """Add each piece whose table has rows. A network's balance comes after all that supplies it."""
    m = Builder(statement, system)
    for table, add in POWER.items():
        if len(getattr(system, table)):
            add(m, system.dataset(table))
    power_side = set(statement.variables)
    for table, add in GAS.items():
        if len(getattr(system, table)):
            add(m, system.dataset(table))
    if len(system.pipes):
        pipes.add_pipes(m, pipe_table(system), law, directions)
    if len(system.gas_nodes):
        gas.add_gas_balance(m, system.dataset("gas_nodes"))
    statement.priced = set(statement.variables) - power_side
