"""What it takes to write a component. The built-in physics is written with the same names."""

from ieskit.model.builder import Builder, at
from ieskit.model.component import Component, register
from ieskit.system.spec import Column, Series, Table, link

__all__ = ["Builder", "Column", "Component", "Series", "Table", "at", "link", "register"]
