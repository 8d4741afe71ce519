"""Constraints that follow from others, and are stated only because they help a solver."""

from typing import NamedTuple

import linopy

from ieskit.stochastic.linopy_internals import checksum, stored_data


class Redundant(NamedTuple):
    """Their `names`, and those of the constraints and variables that they follow from."""

    names: tuple[str, ...] = ()
    premises: tuple[str, ...] = ()
    checksum: int | None = None

    def noted(self, model: linopy.Model) -> "Redundant":
        """With a checksum of the premises as they stand."""
        return self._replace(checksum=self._checksum(model))

    def still_follow(self, model: linopy.Model) -> bool:
        """Once a user has changed or removed a premise, they might forbid what the model allows."""
        return self.checksum == self._checksum(model)

    def _checksum(self, model: linopy.Model) -> int:
        total = 0
        for kind, fields in ((model.constraints, ("coeffs", "vars", "sign", "rhs")), (model.variables, ("lower",))):
            for name in filter(set(kind).__contains__, self.premises):
                for field in fields:
                    total = checksum(stored_data(kind[name])[field].variable, total)
        return total
