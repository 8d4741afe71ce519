"""A program with each cone replaced by a polyhedron around it, after Ben-Tal and Nemirovski."""

import numpy as np
import scipy.sparse as sp

from ieskit.solvers.program import HEAD, LINEAR, Program

FOLDS = 10  # a pair of entries may then be 1/cos(π/2¹¹) times too long, which is 1.2 millionths


def without_cones(program: Program) -> Program:
    """Each pair (a, b) is turned and mirrored, which halves its angle each time, until a is its length."""
    heads = np.flatnonzero(program.kind == HEAD)
    cone_rows = program.kind != LINEAR
    if not len(heads):
        return program
    tails = np.bincount(program.cone_of_row[cone_rows]) - 1
    old = len(program.cost)
    added = int(tails.sum() + 2 * FOLDS * np.maximum(tails - 1, 0).sum())
    # Each value is a row over all columns, with its constant in a last one.
    constant = sp.csr_array(-np.where(cone_rows, program.row_lower, 0)[:, None])
    values = sp.hstack([program.matrix, sp.csr_array((len(cone_rows), added)), constant], format="csr")
    nonnegative = list[sp.csr_array]()
    used = old

    def at_least(*floors: sp.csr_array) -> sp.csr_array:
        nonlocal used
        new = sp.eye_array(floors[0].shape[0], old + added + 1, k=used, format="csr")
        used += new.shape[0]
        nonnegative.extend(new - floor for floor in floors)
        return new

    for count in np.unique(tails):
        at = heads[tails == count]
        entries = [at_least(values[at + k], -values[at + k]) for k in range(1, count + 1)]
        a = entries[0] if entries else 0 * values[at]
        for b in entries[1:]:
            for angle in np.pi / 2 ** np.arange(2, FOLDS + 2):
                along = np.cos(angle) * a + np.sin(angle) * b
                across = np.cos(angle) * b - np.sin(angle) * a
                a = at_least(along)
                b = at_least(across, -across)
                nonnegative.append(along - a)
            nonnegative.append(np.tan(np.pi / 2 ** (FOLDS + 1)) * a - b)
        nonnegative.append(values[at] - a)

    rows = sp.vstack(nonnegative, format="csr")
    kept = program.rows(~cone_rows)
    count = rows.shape[0]
    none = np.zeros(added, bool)
    return Program(
        cost=np.r_[kept.cost, none],
        offset=kept.offset,
        lower=np.r_[kept.lower, none],
        upper=np.r_[kept.upper, np.full(added, np.inf)],
        integer=np.r_[kept.integer, none],
        priced=np.r_[kept.priced, none],
        matrix=sp.vstack([values[~cone_rows], rows], format="csr")[:, :-1],
        row_lower=np.r_[kept.row_lower, -rows[:, [-1]].toarray().ravel()],
        row_upper=np.r_[kept.row_upper, np.full(count, np.inf)],
        kind=np.r_[kept.kind, np.full(count, LINEAR)],
        lazy=np.r_[kept.lazy, np.zeros(count, bool)],
    )
