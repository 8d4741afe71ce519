from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ieskit
from ieskit.support.blas import one_blas_thread
from ieskit.support.patches import LONG, Patched


@dataclass(frozen=True)
class Record:
    vector: np.ndarray | None
    name: str


def test_patches_give_back_what_went_in_and_hold_only_the_differences():
    base = np.arange(LONG, dtype=float)
    near = np.where(base == 7, np.inf, base)
    vectors = [base, near, base.copy(), -base, None, base[:5]]
    records = Patched((Record(vector, str(n)) for n, vector in enumerate(vectors)), ["vector"])
    assert [record.name for record in records] == list("012345") and records[-2].vector is None
    assert all(np.array_equal(record.vector, vector) for record, vector in zip(records[:], vectors, strict=True))
    assert records[2].vector is base and records[1].vector is not near
    with pytest.raises(ValueError, match="read-only"):
        records[1].vector[0] = 1


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_until_the_last_solve_ends(tiny_model):
    seen = []
    with threadpool_limits(2, "blas"):
        ieskit.solve(tiny_model, workers=1, callback=lambda row: seen.append(min(blas_threads())))
        assert set(seen) == {1} and blas_threads() == {2}
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert 1 in blas_threads()
        assert blas_threads() == {2}
