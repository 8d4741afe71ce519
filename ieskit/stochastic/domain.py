"""What the engine has to ask about the field that a model comes from."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ieskit.stochastic.problem import Problem


class Domain:
    """These are the answers for a plain stochastic program. A model of a field supplies a subclass."""

    priced_rules: tuple[str, ...] = ()  # the constraints whose duals go to `derived`
    helpers: tuple[str, ...] = ()  # the variables whose limits are no part of an explanation of infeasibility
    unpaid_costs: tuple[str, ...] = ()  # the kinds of cost that are in the objective, but that nobody pays

    def data_as_text(self) -> str:
        """The data that the model was made from, by which a checkpoint knows it in a later release."""
        return ""

    def derived(self, variables: dict[str, xr.DataArray], duals: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
        """Arrays to report beside the variables, or in the place of some."""
        return {}

    def remarks(self, dispatch: xr.Dataset) -> list[str]:
        """What the reader of this dispatch must be told."""
        return []

    # The rest is asked only where the branches are to obey their own rules, and not their relaxation.

    def require_exact_possible(self) -> None:
        """Refuse a model that does not state those rules."""

    def is_exact(self, dispatch: xr.Dataset) -> bool:
        """Whether a dispatch obeys them, by the field's own measure."""
        return True

    def why_not_exact(self, nearest: xr.Dataset | None, is_impossible: bool) -> str:
        """The message of a result that stays relaxed. There is no `nearest` attempt if the run was cut short."""
        return "No exact dispatch was found, so this is the relaxed one."

    def roomier(self, problem: Problem, commitment: np.ndarray) -> Iterable[np.ndarray]:
        """Commitments to aim for if this one has no exact dispatch, as they leave the branches more freedom."""
        return ()


class Sample(Domain):
    """A plain stochastic program whose scenarios were drawn."""

    def __init__(self, count: int) -> None:
        self.count = count

    def remarks(self, dispatch: xr.Dataset) -> list[str]:
        return [only_a_sample(self.count)]


def only_a_sample(count: int) -> str:
    return f"The cost and the gap are for these {count:,} draws only. `ieskit confidence` estimates the true ones."
