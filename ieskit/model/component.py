"""A component: a table, and the mathematics that goes with it."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

import xarray as xr

from ieskit.errors import InputError
from ieskit.model.builder import Builder
from ieskit.system.schema import declare
from ieskit.system.spec import Series, Table


class Component:
    """One kind of equipment. Its methods run for each model whose system has rows in its `table`."""

    table: ClassVar[Table]
    series: ClassVar[Sequence[Series]] = ()  # its own time series, read with `m.system.array(name)`
    priced: ClassVar[bool] = False  # whether its variables belong with the gas network, which MILPs replace by cuts

    def build(self, m: Builder, table: xr.Dataset, /) -> None:
        """Add its variables, rules, supplies and costs. `table` has each column as an array over its rows."""

    def balance(self, m: Builder, table: xr.Dataset, /) -> None:
        """For the nodes of a network: balance what has been supplied, once every component is built."""


Kind = TypeVar("Kind", bound=type[Component])
registered: dict[str, type[Component]] = {}  # users' components, by the name of their table


def register(component: Kind) -> Kind:
    """Make a component's table part of every case. Registering the same table again replaces it."""
    is_class = isinstance(component, type) and issubclass(component, Component)
    if not is_class or not isinstance(getattr(component, "table", None), Table):
        raise InputError(f"{component!r} must be a subclass of Component, with table = Table(...).")
    declare(component.table, *component.series)
    registered[component.table.name] = component
    return component
