"""Which rules of an infeasible model contradict each other.

Every row may be broken at a price. At the cheapest way to do that, the rows and limits with a dual value
add up to a contradiction, and the others play no part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.convex import solve_convex
from ieskit.decomposition.cuts import tangents
from ieskit.errors import OutOfTime
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import HEAD, LINEAR, Program
from ieskit.stochastic.compile import Compiled
from ieskit.stochastic.hull import Hull
from ieskit.stochastic.labels import places
from ieskit.stochastic.problem import extensive_form
from ieskit.tolerances import ACTIVE_DUAL, FEASIBILITY

ROOM = 2 * FEASIBILITY


class Part(NamedTuple):
    """A rule, or with a `side` a variable's limit, at one place."""

    name: str
    place: dict
    side: str = ""  # "≥" or "≤"
    value: float = np.nan


class Conflict(NamedTuple):
    parts: list[Part]
    scenarios: list[str]  # none if the first stage contradicts itself
    at_nearest: bool  # whether it holds only with the integers where they come nearest to feasible


def find_conflict(compiled: Compiled, fixed: np.ndarray, deadline: float) -> Conflict | None:
    """Try the first stage, then each scenario, then all together, and then the same with whole numbers."""
    first = compiled.problem.first
    count = len(compiled.blocks)
    blocks = _without_redundant_rows(compiled)
    hull = None
    if len(compiled.branches):
        hull = Hull(compiled.branches, len(blocks[0].cost))
        blocks = hull.added_to(blocks)
    groups = [[], *([s] for s in range(count)), *([list(range(count))] if count > 1 else [])]
    for whole in (False, True):
        for group in groups:
            reduced = extensive_form(first, [compiled.problem.scenarios[s] for s in group], np.zeros(len(group)))
            reduced = reduced.but(cost=0 * reduced.cost).fixing(fixed)
            if not reduced.kind.size or (not whole and solve_convex(reduced, deadline=deadline).x is not None):
                continue
            program = extensive_form(first, [blocks[s] for s in group], np.zeros(len(group)))
            if found := _contradiction(program.but(cost=0 * program.cost).fixing(fixed), whole, deadline):
                names = [compiled.problem.names[s] for s in group]
                return Conflict(list(_named(compiled, hull, program, fixed, *found)), names, whole)
    limits = np.flatnonzero((fixed < first.lower[: len(fixed)]) | (fixed > first.upper[: len(fixed)]))
    reduced_costs = np.zeros(len(first.cost))
    reduced_costs[limits] = np.sign(first.lower[limits] - fixed[limits] - FEASIBILITY)
    parts = list(_named(compiled, None, first, np.zeros(0), np.zeros(0), reduced_costs))
    return Conflict(parts, [], False) if parts else None


def _without_redundant_rows(compiled: Compiled) -> list[Program]:
    """The rules that they follow from say more to the user."""
    slack = np.where(compiled.belong_to(compiled.own, compiled.statement.redundant.names), np.inf, 0)
    return [
        block.but(row_lower=block.row_lower - slack, row_upper=block.row_upper + slack) for block in compiled.blocks
    ]


def _contradiction(program: Program, whole: bool, deadline: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The duals of the rows and of the limits. Cones come in, as tangents, only if the rest can hold."""
    linear = program.kind == LINEAR
    count = len(program.kind)
    weights = sp.eye_array(count, format="csr")[linear]
    found = _cheapest_violation(program, weights, whole, deadline)
    if found is None and not whole and not linear.all():
        proof = solve_convex(program, deadline=deadline)
        if proof.x is None and proof.duals is not None:
            planes = tangents(program, -proof.duals, np.flatnonzero(proof.duals[program.kind == HEAD] > ACTIVE_DUAL))
            found = _cheapest_violation(program, sp.vstack([weights, planes], format="csr"), whole, deadline)
    return found


def _cheapest_violation(
    program: Program, weights: sp.csr_array, whole: bool, deadline: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row of `weights` picks one linear row, or mixes a cone's rows into a tangent."""
    count = weights.shape[0]
    rows = weights @ program.matrix
    slack = sp.eye_array(count)
    none = np.zeros(2 * count, bool)
    is_tangent = abs(weights) @ (program.kind != LINEAR) > 0
    elastic = Program(
        cost=np.r_[program.cost, np.ones(2 * count)],
        offset=0.0,
        lower=np.r_[program.lower, none],
        upper=np.r_[program.upper, np.full(2 * count, np.inf)],
        integer=np.r_[program.integer & whole, none],
        priced=np.r_[program.priced, none],
        matrix=sp.hstack([rows, slack, -slack], format="csr"),
        row_lower=weights @ program.row_lower,
        row_upper=np.where(is_tangent, np.inf, weights @ np.where(program.kind == LINEAR, program.row_upper, 0)),
        kind=np.full(count, LINEAR),
        lazy=none[:count],
    )
    if whole and (nearest := Highs(elastic).solve(0.1, deadline)).x is not None:
        elastic = elastic.fixing(np.where(elastic.integer, nearest.x, np.nan))
    # Once all is a little looser, rules that only just hold together no longer pass for a contradiction.
    room = np.r_[np.full(len(program.cost), ROOM), none]
    limits = {"row_lower": elastic.row_lower - ROOM, "row_upper": elastic.row_upper + ROOM}
    solver = Highs(elastic.but(lower=elastic.lower - room, upper=elastic.upper + room, **limits))
    if (solution := solver.relax(deadline)).status == "stopped":
        raise OutOfTime
    if solution.x is None or solution.objective <= FEASIBILITY:
        return None
    duals = solver.duals()
    return duals @ weights, np.where(program.integer & whole, 0, -duals @ rows)


def _named(
    compiled: Compiled, hull: Hull | None, program: Program, fixed: np.ndarray, duals: np.ndarray, reduced: np.ndarray
) -> Iterator[Part]:
    """The limits with a `reduced` cost, and the rows with a dual. `program` is the first stage and some blocks."""
    block = compiled.blocks[0]
    columns = compiled.columns.names()
    size = compiled.columns.first_stage
    height, width = block.matrix.shape
    hull_height, hull_width = (0, 0) if hull is None else (len(hull.kind), len(hull.branch_of_column))
    for column in np.flatnonzero(np.abs(reduced) > ACTIVE_DUAL):
        if (own := column if column < size else size + (column - size) % (width + hull_width - size)) >= width:
            continue
        name, place = columns[own if own < size else size + (own - size) % (len(columns) - size)]
        if column < len(fixed) and not np.isnan(fixed[column]):
            yield Part(name, place, "=", fixed[column] * compiled.unit[own])
        else:
            side, limits = ("≥", program.lower) if reduced[column] > 0 else ("≤", program.upper)
            yield Part(name, place, side, limits[column] * compiled.unit[own])

    rows = np.flatnonzero(np.abs(duals) > ACTIVE_DUAL)
    first_height = len(compiled.first.labels)
    later = (rows[rows >= first_height] - first_height) % max(height + hull_height, 1)
    stated = later[later < height]
    cones = [Part(name, place) for name, at in compiled.rows.cones.items() for place in places(at)]
    yield from (cones[cone % len(cones)] for cone in block.cone_of_row[stated[block.kind[stated] == HEAD]])
    if hull is not None:
        families = compiled.statement.branches.items()
        branches = [Part(name, place) for name, family in families for place in places(family.present)]
        yield from (branches[n % len(branches)] for n in np.unique(hull.branch_of_row[later[later >= height] - height]))
    labels = np.r_[compiled.first.labels[rows[rows < first_height]], compiled.own.labels[stated]]
    for name, constraint in compiled.statement.constraints.items():
        for place in places(constraint.labels.isin(labels[labels >= 0])):
            yield Part(name, {dim: label for dim, label in place.items() if dim != "scenario"})
