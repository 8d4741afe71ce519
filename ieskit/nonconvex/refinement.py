"""A relaxation that comes as close to the exact problem as time allows, for problems that are small.

It is the extensive form with binaries for the branches' modes. Wherever its solution breaks a resistive branch's law,
that mode's arc is split in two, so its bounds rise towards the exact optimum, and its solutions come near to it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ieskit.decomposition.convex import solve_relaxed
from ieskit.decomposition.master import Master
from ieskit.nonconvex.narrowing import LEAST_ARC, narrowed, split
from ieskit.solvers.program import Solution
from ieskit.stochastic.branches import FLOW, INLET, OUTLET, Branches
from ieskit.stochastic.hull import Hull
from ieskit.stochastic.problem import Problem
from ieskit.tolerances import EXACT_FLOW

MOST_BRANCHES = 1000  # over all steps and scenarios; with more, the MILP would not be solved in a useful time
TANGENTS = 5  # to each mode's arc, so that the MILP is close to the cone before it has added any of its own
WORTH_A_SPLIT = 0.05  # of the largest error in the scenario
MIDDLE = 0.8  # the part of an arc in which it may be split
MOST_NODES = 2000


class Proposal(NamedTuple):
    """A proven bound, which is ∞ if there is no exact dispatch, and a point for each scenario if one was found."""

    bound: float
    points: list[Solution] | None = None


def is_small(problem: Problem) -> bool:
    return len(problem.branches) * len(problem.scenarios) <= MOST_BRANCHES


class Refinement:
    """Each scenario has its own arcs. `fixed` holds decisions at its values, except where it is NaN."""

    def __init__(self, problem: Problem, fixed: np.ndarray) -> None:
        self.problem = problem
        self.first = problem.first.fixing(fixed)
        self.stated = [problem.stated(s).fixing(fixed) for s in range(len(problem.scenarios))]
        branches = narrowed(problem)
        self.branches = [branches.but(is_whole=~branches.is_resistive)] * len(self.stated)
        self.has_changed = True  # since the last proposal

    def propose(self, gap: float, deadline: float, commitment: np.ndarray | None) -> Proposal:
        """Solve the MILP from a known commitment, and refine it where its solution is not exact."""
        hulls = [Hull(b, len(program.cost), TANGENTS) for b, program in zip(self.branches, self.stated, strict=True)]
        scenarios = [hull.added_to([program])[0] for hull, program in zip(hulls, self.stated, strict=True)]
        anchors = [solve_relaxed(self.first, scenario, deadline) for scenario in scenarios]
        scenarios = [s.but(priced=np.zeros(len(s.cost), bool)) for s in scenarios]
        master = Master(self.first, scenarios, self.problem.probability, anchors)
        plan = master.solve(gap, deadline, commitment, nodes=MOST_NODES)
        if plan.x is None:
            self.has_changed = False
            return Proposal(plan.bound)
        points = [master.point(plan.x, number) for number in range(len(scenarios))]
        refined = [_refined(hull, x) for hull, x in zip(hulls, points, strict=True)]
        self.has_changed = any(new is not old for new, old in zip(refined, self.branches, strict=True))
        self.branches = refined
        return Proposal(plan.bound, [replace(anchor, x=x) for anchor, x in zip(anchors, points, strict=True)])


def _refined(hull: Hull, x: np.ndarray) -> Branches:
    """Where x breaks the law, the branch must choose one mode. If it has done so already, that mode is split."""
    branches = hull.branches
    errors = branches.law_errors(x)
    is_off = errors > max(WORTH_A_SPLIT * errors.max(initial=0), EXACT_FLOW)
    shares = hull.shares(x)
    mode = branches.best_mode(-shares)
    least, most = (angle[mode] for angle in branches.modes.arcs)
    seen = branches.along(branches.values(x))[mode]
    angle = np.arctan2(seen[:, FLOW], seen[:, OUTLET])
    edge = (1 - MIDDLE) / 2 * (most - least)
    is_inside = np.hypot(seen[:, FLOW], seen[:, OUTLET]) < seen[:, INLET]  # outside, it is tangents that are missing
    to_split = is_off & is_inside & (shares[mode] > 0.99) & (most - least > 2 * LEAST_ARC)
    if not to_split.any() and branches.is_whole[is_off].all():
        return branches
    branches = branches.but(is_whole=branches.is_whole | is_off)
    return split(branches, mode[to_split], angle.clip(least + edge, most - edge)[to_split])
