"""From a core program and each scenario's changes to it, as SMPS gives them, to a linopy model."""

from itertools import product

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError
from ieskit.problem.alignment import LabelledModel
from ieskit.solvers.mps import Mps
from ieskit.twostage.model import TwoStage

OBJECTIVE = RHS = -1  # in place of a row's number, and of a column's

Changes = dict[tuple[int | str, int], float]  # by row, or by "lower" or "upper", and column


class ScenarioArrays:
    """The program's data with a row for each scenario. The first stage is the first `columns` and `rows`."""

    def __init__(
        self,
        core: Mps,
        senses: dict[str, str],
        columns: int,
        rows: int,
        scenarios: dict[str, tuple[float, Changes]],
        label: str,
    ) -> None:
        self.core, self.senses, self.columns, self.rows, self.label = core, senses, columns, rows, label
        self.index = pd.Index(list(scenarios), object, name="scenario")
        self.probability = np.array([probability for probability, _ in scenarios.values()])
        entries = core.program.matrix.tocoo()
        self.place = {at: n for n, at in enumerate(zip(entries.row.tolist(), entries.col.tolist(), strict=True))}
        for row, column in (at for _, changes in scenarios.values() for at in changes):
            if isinstance(row, int) and min(row, column) >= 0:
                self.place.setdefault((row, column), len(self.place))
        names = ("cost", "offset", "lower", "upper", "row_lower", "row_upper")
        self.data = {name: np.tile(getattr(core.program, name), (len(scenarios), 1)) for name in names}
        self.data["entries"] = np.tile(
            np.r_[entries.data, np.zeros(len(self.place) - entries.nnz)], (len(scenarios), 1)
        )
        for s, (name, (_, changes)) in enumerate(scenarios.items()):
            for (row, column), value in changes.items():
                if column < columns if isinstance(row, str) else 0 <= row < rows:
                    raise InputError(f'{label}: the scenario "{name}" changes a limit or row of the first stage.')
                self._change(s, row, column, value)

    def _change(self, s: int, row: int | str, column: int, value: float) -> None:
        data, p = self.data, self.core.program
        if isinstance(row, str):
            data[row][s, column] = value
        elif row == OBJECTIVE:
            data["offset" if column == RHS else "cost"][s, column] = -value if column == RHS else value
        elif column == RHS:  # a range keeps its width
            is_upper, width = self.senses[self.core.rows[row]] == "L", p.row_upper[row] - p.row_lower[row]
            other = (value if np.isfinite(width) else 0) + (-width if is_upper else width)
            data["row_lower"][s, row], data["row_upper"][s, row] = (other, value) if is_upper else (value, other)
        else:
            data["entries"][s, self.place[row, column]] = value

    def model(self, name: str) -> TwoStage:
        model = LabelledModel()
        self._add_rows(model, labels := self._add_variables(model))
        costs = self.probability[:, None] * self.data["cost"]
        costs[:, : self.columns] /= self.probability.sum()
        terms = xr.Dataset({"coeffs": ("_term", costs.ravel()), "vars": ("_term", labels.ravel())})
        model.add_objective(linopy.LinearExpression(terms, model), sense="max" if self.core.maximise else "min")
        try:
            problem = TwoStage(
                model, [v for v in model.variables if v.startswith("first")], self.probability, name=name
            )
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        if self.data["offset"].any():
            constant = xr.DataArray(problem.objective_sign * self.data["offset"][:, 0], [self.index])
            problem.add_cost("constant", linopy.LinearExpression.from_constant(model, constant))
        return problem

    def _add_variables(self, model: linopy.Model) -> np.ndarray:
        """Returns linopy's label of each column in each scenario."""
        names, labels = np.array(self.core.columns, object), np.zeros(self.data["cost"].shape, int)
        for is_first, whole in product((True, False), repeat=2):
            if (
                chosen := ((np.arange(len(names)) < self.columns) == is_first) & (self.core.program.integer == whole)
            ).any():
                name = f"{'first' if is_first else 'second'}_{'integer' if whole else 'continuous'}"
                coords = [self.index, pd.Index(names[chosen], object, name=f"{name}_column")]
                lower, upper = (xr.DataArray(self.data[side][:, chosen], coords) for side in ("lower", "upper"))
                if is_first:
                    lower, upper = lower.isel(scenario=0, drop=True), upper.isel(scenario=0, drop=True)
                labels[:, chosen] = model.add_variables(lower, upper, name=name, integer=whole).labels
        return labels

    def _add_rows(self, model: linopy.Model, labels: np.ndarray) -> None:
        """linopy pads the rows of one constraint to the longest, so rows of like length go together."""
        names, (row_of, column_of) = np.array(self.core.rows, object), np.array(list(self.place), int).reshape(-1, 2).T
        if (crossing := (row_of < self.rows) & (column_of >= self.columns)).any():
            raise InputError(f'{self.label}: the first-stage row "{names[row_of[crossing][0]]}" has a later column.')
        entries = sp.csr_array((np.ones(len(row_of)), (row_of, np.arange(len(row_of)))), (len(names), len(row_of)))
        lengths, lower, upper = np.diff(entries.indptr), self.data["row_lower"], self.data["row_upper"]
        widths, equal = 4 ** np.ceil(np.log2(np.maximum(lengths, 1)) / 2).astype(int), (lower == upper).all(axis=0)
        sides = {"=": (equal, lower), ">=": (~equal & (lower > -np.inf).any(axis=0), lower)}
        sides["<="] = ~equal & (upper < np.inf).any(axis=0), upper
        for is_first, width, (sign, (has_side, limit)) in product((True, False), np.unique(widths), sides.items()):
            if len(
                chosen := np.flatnonzero(
                    has_side & (widths == width) & ((np.arange(len(names)) < self.rows) == is_first)
                )
            ):
                name, used = f"rows_{len(model.constraints) + 1}", np.arange(width) < lengths[chosen, None]
                at = np.append(entries.indices, 0)[np.where(used, entries.indptr[chosen, None] + np.arange(width), -1)]
                dims, block = (
                    ("scenario", name, "_term"),
                    xr.Dataset(coords={"scenario": self.index, name: names[chosen]}),
                )
                block["coeffs"], block["limit"] = (
                    (dims, self.data["entries"][:, at] * used),
                    (dims[:2], limit[:, chosen]),
                )
                block["vars"] = dims, np.where(used, labels[:, column_of[at]], -1)
                block = block.isel(scenario=0, drop=True) if is_first else block
                rows = linopy.LinearExpression(block[["coeffs", "vars"]], model)
                model.add_constraints(rows, sign, block["limit"], name=name)
