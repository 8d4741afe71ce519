"""MPS files, by HiGHS's reader."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple, cast

import highspy
import numpy as np
import scipy.sparse as sp

from ieskit.errors import InputError
from ieskit.solvers.program import LINEAR, Program


class Mps(NamedTuple):
    program: Program
    columns: list[str]
    rows: list[str]
    maximise: bool


def read_mps(text: str, label: str) -> Mps:
    highs = cast(Any, highspy.Highs())
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:  # HiGHS goes by the name's ending
        (path := Path(folder, "core.mps")).write_text(text, encoding="utf-8")
        status = highs.readModel(str(path))
    lp = highs.getLp()
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_)
    if status == highspy.HighsStatus.kError or not lp.num_col_ or len(lp.col_names_) != lp.num_col_:
        raise InputError(f"{label}: this is not an MPS file, or it is damaged.")
    if highs.getHessianNumNz() or (kinds > 1).any():
        raise InputError(f"{label}: quadratic terms and semi-continuous columns are not read.")
    entries, count = lp.a_matrix_, lp.num_row_
    program = Program(
        cost=np.array(lp.col_cost_),
        offset=lp.offset_,
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=kinds == 1,
        priced=kinds < 0,
        matrix=sp.csc_array((entries.value_, entries.index_, entries.start_), shape=(count, lp.num_col_)).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        kind=np.full(count, LINEAR),
        lazy=np.zeros(count, bool),
    )
    return Mps(program, list(lp.col_names_), list(lp.row_names_), lp.sense_ == highspy.ObjSense.kMaximize)
