"""From the best relaxed schedule to one whose relaxed equations hold exactly."""

from collections.abc import Iterable

import numpy as np

from ieskit.run import tasks
from ieskit.run.run import Dispatch, Run
from ieskit.tolerances import ACCEPTED_FLOW_ERROR


def exact_dispatch(run: Run, cones: np.ndarray, others: Iterable[np.ndarray]) -> tuple[Dispatch, Dispatch, bool]:
    """A relaxed dispatch, the same with the `cones` closed, and whether they all did close.

    It tries the best commitment, then the `others`. If none can be closed, it returns the best one's nearest miss.
    """
    assert run.best is not None
    problem, best, pool = run.problem, run.best, run._pool

    def close(relaxed: Dispatch, scenarios: Iterable[int]) -> tuple[list, np.ndarray]:
        calls = [(s, relaxed.scenarios[s], cones, pool.deadline) for s in scenarios]
        solutions, slacks = zip(*pool.map(tasks.tighten_one, calls, [call[:1] for call in calls]), strict=True)
        return list(solutions), np.array([slack.max(initial=0) for slack in slacks])

    def close_all(relaxed: Dispatch) -> tuple[Dispatch, np.ndarray]:
        solutions, errors = close(relaxed, range(len(problem.scenarios)))
        return Dispatch.of(problem, relaxed.first_stage, solutions), errors

    nearest, errors = close_all(best)
    if errors.max() <= ACCEPTED_FLOW_ERROR:
        return best, nearest, True
    hardest, seen = int(errors.argmax()), [best.first_stage]
    for commitment in others:
        if (x := problem.complete(commitment)) is None or any(np.allclose(x, other) for other in seen):
            continue
        seen.append(x)
        relaxed = run.dispatch(x)
        if relaxed.objective < np.inf and close(relaxed, [hardest])[1].max() <= ACCEPTED_FLOW_ERROR:
            closed, errors = close_all(relaxed)
            if errors.max() <= ACCEPTED_FLOW_ERROR:
                return relaxed, closed, True
    return best, nearest, False
