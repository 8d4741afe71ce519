"""The Weymouth equation (15) in numbers: a pipe's constants, and how far a dispatch is from obeying it."""

import numpy as np
import xarray as xr

from ieskit.system.networks import at_ends
from ieskit.system.system import System

PASCAL_PER_BAR = 1e5
SECONDS_PER_HOUR = 3600
SM3_PER_KSM3 = 1000
# How a result's message begins, if exact flows were sought in vain.
IMPOSSIBLE = "It is proven that no exact gas flow exists"
NOT_FOUND = "No exact gas flow was found"
CUT_SHORT = "The run ended before the gas flows were exact."


def pipe_table(system: System) -> xr.Dataset:
    """The pipes, with the constants of (12) and (15) worked out wherever they are not given."""
    pipes = system.dataset("pipes")
    gas = system.gas
    rtz = gas["gas_constant"] * gas["temperature"] * gas["compressibility"]
    length = pipes.length_km * 1000
    area = np.pi / 4 * pipes.diameter_m**2
    to_ksm3_per_bar = PASCAL_PER_BAR / gas["density"] / SM3_PER_KSM3  # from kg/Pa
    flow = area * np.sqrt(pipes.diameter_m / (pipes.friction * length * rtz)) * SECONDS_PER_HOUR
    return pipes.assign(
        flow_constant=pipes.flow_constant.fillna(flow * to_ksm3_per_bar),
        linepack_constant=pipes.linepack_constant.fillna(area * length / rtz * to_ksm3_per_bar),
    )


def initial_linepack(system: System) -> float:
    """The gas in all pipes before the first step, in kSm³."""
    pipes = pipe_table(system)
    start, end = at_ends(system.dataset("gas_nodes").pressure_initial, pipes)
    return float((pipes.linepack_constant / 2 * (start + end)).sum())


def weymouth_errors(system: System, dispatch: xr.Dataset) -> xr.DataArray | None:
    """How far each pipe's inlet pressure is from the one that its flow needs, in bar. None without pipes."""
    if "gas_flow" not in dispatch:
        return None
    pipes = pipe_table(system)
    flow = dispatch["gas_flow"]
    start, end = at_ends(dispatch["pressure"], pipes)
    inlet, outlet = start.where(flow >= 0, end), end.where(flow >= 0, start)
    share = system.array("pipe_availability")
    errors = abs(inlet - np.hypot(outlet, flow / (pipes.flow_constant * share.where(share > 0, 1))))
    return errors.where(share > 0, 0)


def worst_place(errors: xr.DataArray) -> str:
    worst = errors.isel(errors.argmax(...))
    return f"pipe {worst.pipeline.item()}, time {worst.time.item()}, scenario {worst.scenario.item()}"
