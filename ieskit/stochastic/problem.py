"""The compiled two-stage problem, as a strategy sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.solvers.bounds import Bounds
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import COLUMN_FIELDS, LIMITS, LINEAR, ROW_FIELDS, Program
from ieskit.stochastic.branches import FLOW, NO_BRANCHES, Branches
from ieskit.stochastic.hull import Hull
from ieskit.stochastic.nodes import Nodes
from ieskit.support.patches import Patched
from ieskit.tolerances import FEASIBILITY, INTEGRALITY

Group = Sequence[int] | np.ndarray  # the numbers of some scenarios


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the first stage's cost plus the expected cost of the scenarios.

    A *commitment* is a vector of the `size` first-stage decisions. `first` has those columns, then the ones
    that follow from them, such as starts. Each of `scenarios` has the columns of `first`, then its own.
    On a scenario tree, the first stage has the variables of all `nodes` but the leaves.
    """

    first: Program
    scenarios: Sequence[Program]
    probability: np.ndarray
    names: tuple[str, ...]
    decisions: dict[str, xr.DataArray]  # for each first-stage variable, its labelled places in a commitment
    penalty_scale: np.ndarray  # the cost that goes with each decision, as in (22)
    step: np.ndarray  # the time step of each of a scenario's columns, from 0
    integer_recourse: tuple[str, ...] = ()  # the scenarios' integer variables
    spanning: tuple[str, ...] = ()  # constraints that span scenarios; with any, all scenarios are one program
    units: np.ndarray | float = 1.0  # in which a commitment counts each decision: 1, unless its size is extreme
    # The rules that are not convex. Each scenario ends with the columns and the rows of their convex hull.
    branches: Branches = NO_BRANCHES
    hull_shape: tuple[int, int] = (0, 0)  # how many rows and columns that is
    stand_ins: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the other rows that only relax them
    follows: np.ndarray | None = None  # for each column, itself, or the flow of the branch whose relaxation it serves
    nodes: Nodes | None = None  # only a scenario tree has them

    def __post_init__(self) -> None:
        if self.nodes is not None and not self.nodes.fit(self.first, self.scenarios):
            raise InputError("This objective or constraint is for two stages, and the model has a scenario tree.")
        # Threads share these arrays. scipy sorts a matrix in place when it first needs to, which would
        # corrupt it under a reader, so that is done now, and any later write is an error.
        for program in chain([self.first], self.scenarios):
            matrix = program.matrix
            matrix.sum_duplicates()
            vectors = (getattr(program, name) for name in (*COLUMN_FIELDS, *ROW_FIELDS) if name != "matrix")
            for array in (matrix.data, matrix.indices, matrix.indptr, *vectors):
                array.flags.writeable = False

    @property
    def size(self) -> int:
        """The length of a commitment."""
        return len(self.penalty_scale)

    @cached_property
    def mean_is_bound(self) -> bool:
        """Whether the cost is convex in the scenarios' data, so that their `mean` costs no more than they do."""
        one = self.scenarios[0]
        alike = (s.matrix is one.matrix and s.cost is one.cost for s in self.scenarios)
        return all(alike) and not self.integer_recourse

    @property
    def is_linear(self) -> bool:
        """Whether it has no cones."""
        return bool((self.scenarios[0].kind == LINEAR).all())

    @property
    def binary(self) -> np.ndarray:
        """Which decisions are binary."""
        return (self.first.integer & (self.first.lower >= 0) & (self.first.upper <= 1))[: self.size]

    @property
    def series(self) -> np.ndarray:
        """A number for each decision, which is the same for those of one thing in successive steps."""
        return np.cumsum(np.diff(self.step[: self.size], prepend=np.inf) != 1)

    def stated(self, scenario: int) -> Program:
        """A scenario without the hull of the branches."""
        program = self.scenarios[scenario]
        height, width = np.subtract(program.matrix.shape, self.hull_shape)
        columns = {name: getattr(program, name)[:width] for name in COLUMN_FIELDS}
        rows = {name: getattr(program, name)[:height] for name in ROW_FIELDS if name != "matrix"}
        return program.but(matrix=program.matrix[:height, :width], **columns, **rows)

    def with_branches(self, branches: Branches) -> "Problem":
        """The problem with the hull of these branches, in place of its own."""
        if not len(branches):
            return self
        stated = tuple(self.scenarios)
        if self.hull_shape != (0, 0):
            stated = sharing(stated, self.stated)
        width = len(stated[0].cost)
        hull = Hull(branches, width)
        flows = branches.columns[:, FLOW]
        follows = np.r_[np.arange(width), flows[hull.branch_of_column]]
        drops = branches.is_resistive & (branches.tallies[:, 0] >= 0)
        follows[branches.tallies[drops, 0]] = flows[drops]
        return replace(
            self,
            scenarios=Patched(hull.added_to(stated), LIMITS),
            step=self.step[follows],
            branches=branches,
            hull_shape=(len(hull.kind), len(hull.branch_of_column)),
            follows=follows,
        )

    def index(self, name: str) -> int:
        """The number of the scenario with this name."""
        if name not in self.names:
            raise InputError(f'There is no scenario "{name}".{did_you_mean(name, self.names)}')
        return self.names.index(name)

    def require_separable(self) -> None:
        """Refuse a problem whose scenarios cannot be solved apart."""
        if self.spanning:
            raise InputError(
                f'The constraint "{self.spanning[0]}" spans scenarios, and this strategy solves them apart. '
                + ('Use "monolithic" or "pricing".' if self.nodes is None else 'Use "monolithic".')
            )

    def require_binary(self) -> None:
        """Refuse a problem with a decision that is not binary."""
        for name, at in self.decisions.items():
            if not self.binary[at.to_numpy()[at.to_numpy() >= 0]].all():
                raise InputError(f'The first-stage variable "{name}" is not binary, which this strategy needs.')

    def batches(self, size: int) -> list[range]:
        """The numbers of all scenarios, so many at a time."""
        count = len(self.scenarios)
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    def shares(self, group: Group) -> np.ndarray:
        """The probabilities of some scenarios, given that one of them happens."""
        weights = self.probability[np.asarray(group)]
        return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))

    def mean(self, group: Group | None = None) -> Program:
        """One scenario whose data is the weighted mean of a group's, by default of all."""
        group = range(len(self.scenarios)) if group is None else group
        shares = self.shares(group)
        one = self.scenarios[group[0]]
        names = ("matrix", "cost", "offset", *LIMITS)
        members = map(self.scenarios.__getitem__, group)
        varying = {name for member in members for name in names if getattr(member, name) is not getattr(one, name)}
        means: dict[str, Any] = dict.fromkeys(varying, 0)
        for s, share in zip(group, shares, strict=True):
            member = self.scenarios[s]
            means = {name: mean + share * getattr(member, name) for name, mean in means.items()} if share else means
        size = len(self.first.cost)
        for name in means.keys() & {"lower", "upper"}:  # rounding must not move the limits of a binary
            means[name][:size] = getattr(self.first, name)
        return one.but(**means)

    def is_whole(self, commitment: np.ndarray) -> bool:
        """Whether the integer decisions are whole numbers."""
        values = commitment[: self.size][self.first.integer[: self.size]]
        return bool((np.abs(values - np.round(values)) <= INTEGRALITY).all())

    def complete(self, commitment: np.ndarray) -> np.ndarray | None:
        """The whole first stage that goes with a commitment, or None if it breaks a first-stage rule."""
        first = self.first
        values = np.array(commitment, dtype=float)
        if values.ndim != 1 or len(values) < self.size or np.isnan(values).any():
            raise InputError(f"A commitment must be a vector of {self.size} numbers.")
        values = values[: self.size]
        whole = first.integer[: self.size]
        if not self.is_whole(values):
            raise InputError("A commitment must have whole numbers for its integer decisions.")
        values[whole] = np.round(values[whole])
        if (np.maximum(first.lower[: self.size] - values, values - first.upper[: self.size]) > FEASIBILITY).any():
            return None
        if len(first.cost) == 0:
            return values
        return Highs(first.fixing(values)).solve(gap=0).x

    def only_commitment(self) -> np.ndarray | None:
        """The whole first stage, if single limits and rules leave no decision open."""
        bounds = Bounds.from_single_rows(self.first)
        if bounds is None or (bounds.lower < bounds.upper)[: self.size].any() or not self.is_whole(bounds.lower):
            return None
        return self.complete(bounds.lower)

    def round_up(self, fractional: np.ndarray) -> np.ndarray | None:
        """A cautious commitment: on wherever `fractional` is above zero. None if the decisions are not all binary."""
        if not self.binary.all():
            return None
        on = 1.0 * (fractional[: self.size] > INTEGRALITY)
        return on if self.complete(on) is not None else self.nearest(on, upwards=True)

    def nearest(self, target: np.ndarray, *, upwards: bool = False) -> np.ndarray | None:
        """The commitment nearest to `target` that keeps the first-stage rules, such as minimum times.

        With `upwards`, it rather turns any number of decisions on than one off.
        """
        if self.size == 0:
            return np.zeros(0)
        cost = np.zeros(len(self.first.cost))
        cost[: self.size] = np.where(upwards & (target > 0.5), -self.size, 1 - 2 * target)
        others = np.flatnonzero(~self.binary)
        cost[others] = 0
        solver = Highs(self.first.but(cost=cost))
        if count := len(others):  # each lies above or below its target, at a price for the distance
            solver.add_columns(np.tile(1 / np.maximum(np.abs(target[others]), 1), 2), np.zeros(2 * count))
            picks = sp.eye_array(len(cost), format="csr")[others]
            each = sp.eye_array(count)
            solver.add_rows(sp.hstack([picks, each, -each], format="csr"), target[others], target[others])
        if upwards and self.binary.all() and not self.first.integer[self.size :].any():
            x = solver.relax().x
            if x is not None and self.is_whole(x):  # as it is under minimum times alone
                return x[: self.size].round()
        x = solver.solve(gap=0).x
        return None if x is None else x[: self.size]


def sharing(programs: Sequence[Program], changed: Callable[[int], Program]) -> tuple[Program, ...]:
    """`changed(n)` for each program's number, which still share the arrays that the programs shared."""
    made: dict[tuple[str, int], Any] = {}

    def shared(old: Program, new: Program) -> Program:
        names = (*COLUMN_FIELDS, *ROW_FIELDS)
        return new.but(**{name: made.setdefault((name, id(getattr(old, name))), getattr(new, name)) for name in names})

    return tuple(shared(program, changed(number)) for number, program in enumerate(programs))


def extensive_form(first: Program, blocks: Sequence[Program], weights: Sequence[float] | np.ndarray) -> Program:
    """One program with the first stage once, and the columns and rows of each block after it."""
    size = len(first.cost)
    starts = np.cumsum([size, *(len(block.cost) - size for block in blocks)])
    fields = {name: [getattr(first, name), *(getattr(b, name)[size:] for b in blocks)] for name in COLUMN_FIELDS}
    fields |= {name: [getattr(program, name) for program in (first, *blocks)] for name in ROW_FIELDS}
    weighted = [weight * block.cost for weight, block in zip(weights, blocks, strict=True)]
    fields["cost"] = [first.cost + sum(cost[:size] for cost in weighted), *(cost[size:] for cost in weighted)]
    moved = [
        shifted(m, size, start, starts[-1]) for m, start in zip(fields.pop("matrix"), [size, *starts[:-1]], strict=True)
    ]
    return Program(
        offset=first.offset + float(np.dot(weights, [block.offset for block in blocks])),
        matrix=sp.vstack(moved, format="csr"),
        **{name: np.concatenate(parts) for name, parts in fields.items()},
    )


def shifted(matrix: sp.csr_array, first_stage: int, start: int, width: int) -> sp.csr_array:
    """A block's rows, with its own columns moved to begin at `start`."""
    columns = np.where(matrix.indices < first_stage, matrix.indices, matrix.indices + (start - first_stage))
    return sp.csr_array((matrix.data, columns, matrix.indptr), shape=(matrix.shape[0], width))
