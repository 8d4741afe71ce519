"""Day-ahead stochastic unit commitment for coupled electricity and gas systems.

The public names are those below, and those of `ieskit.strategy`, `ieskit.wind` and `ieskit.testing`.
They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ieskit.analysis.check import check as check
    from ieskit.analysis.compare import compare as compare
    from ieskit.analysis.result import Result as Result
    from ieskit.analysis.result_file import read_result as read_result
    from ieskit.api import evaluate as evaluate
    from ieskit.api import solve as solve
    from ieskit.errors import IeskitError as IeskitError
    from ieskit.errors import InputError as InputError
    from ieskit.errors import InputWarning as InputWarning
    from ieskit.errors import SolverError as SolverError
    from ieskit.formats.cases import read_case as read_case
    from ieskit.formats.folder import write_case as write_case
    from ieskit.formats.ndbc import read_ndbc as read_ndbc
    from ieskit.model.model import Model as Model
    from ieskit.model.pipe_laws import Cone as Cone
    from ieskit.model.pipe_laws import Envelope as Envelope
    from ieskit.model.pipe_laws import Piecewise as Piecewise
    from ieskit.run.registry import register as register
    from ieskit.run.registry import strategies as strategies
    from ieskit.system.system import System as System

_MODULES = {
    "analysis.check": ["check"],
    "analysis.compare": ["compare"],
    "analysis.result": ["Result"],
    "analysis.result_file": ["read_result"],
    "api": ["evaluate", "solve"],
    "errors": ["IeskitError", "InputError", "InputWarning", "SolverError"],
    "formats.cases": ["read_case"],
    "formats.folder": ["write_case"],
    "formats.ndbc": ["read_ndbc"],
    "model.model": ["Model"],
    "model.pipe_laws": ["Cone", "Envelope", "Piecewise"],
    "run.registry": ["register", "strategies"],
    "system.system": ["System"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"ieskit.{_HOMES[name]}"), name)
    if name in ("strategy", "testing", "wind"):
        return import_module(f"ieskit.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("ieskit")
    raise AttributeError(f"module 'ieskit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
