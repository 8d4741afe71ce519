"""The constants of a pipe, from its length, diameter and friction."""

import numpy as np
import xarray as xr

from ieskit.system.system import System

PASCAL_PER_BAR = 1e5
SECONDS_PER_HOUR = 3600
SM3_PER_KSM3 = 1000


def pipe_table(system: System) -> xr.Dataset:
    """The pipes, with the constants of (12) and (15) worked out wherever they are not given."""
    pipes, gas = system.dataset("pipes"), system.gas
    rtz = gas["gas_constant"] * gas["temperature"] * gas["compressibility"]
    length, area = pipes.length_km * 1000, np.pi / 4 * pipes.diameter_m**2
    to_ksm3_per_bar = PASCAL_PER_BAR / gas["density"] / SM3_PER_KSM3  # from kg/Pa
    flow = area * np.sqrt(pipes.diameter_m / (pipes.friction * length * rtz)) * SECONDS_PER_HOUR
    return pipes.assign(
        flow_constant=pipes.flow_constant.fillna(flow * to_ksm3_per_bar),
        linepack_constant=pipes.linepack_constant.fillna(area * length / rtz * to_ksm3_per_bar),
    )
