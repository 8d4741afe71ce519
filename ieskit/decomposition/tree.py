"""Branch and bound for a master with few integers and a large relaxation, as many scenarios give it.

There a solver spends minutes on cuts and on trial branchings before it has a tree at all. This one starts at once,
always takes the nodes with the lowest bounds, and solves them in parallel, each from its parent's basis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.relaxation import Relaxation
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.highs import Basis, Highs
from ieskit.solvers.program import Solution, are_fractional

AT_ONCE = 4  # nodes that are branched together. It is fixed, so that the answer is the same on any number of cores
TRIAL_ROUNDS = 6  # the first rounds branch one node in several ways, and keep the best (strong branching)
MOST_TRIALS = 6  # in one such round
LEAST_RISE = 0.02  # of the way to the wanted bound, after those rounds
ROUNDS_PER_DIVE = 8  # which looks for a better solution
REACH = 4  # steps, over which a decision shares what is learnt of it with its neighbours in time
PRIOR = 0.02  # branchings' worth of trust in the mean of all, for a decision of which nothing is known
TANGENT_ROUNDS = 3  # before a commitment's cost is believed
PAST_THE_CUTOFF = 1e-3  # of the gap, so that rounding leaves no doubt that it is proven

Map = Callable[[Callable, Sequence], list]


@dataclass(frozen=True, eq=False)
class _Node:
    """Limits on the decisions, and the relaxation's answer within them. Without `x` there is nothing left to do."""

    lower: np.ndarray
    upper: np.ndarray
    bound: float
    basis: Basis
    x: np.ndarray | None = None

    def halves(self, decision: int) -> list["_Node"]:
        value = np.asarray(self.x)[decision]
        is_it = np.arange(len(self.lower)) == decision
        down = replace(self, upper=np.where(is_it, np.floor(value), self.upper))
        up = replace(self, lower=np.where(is_it, np.ceil(value), self.lower))
        return [down, up]


class Tree:
    """`series` numbers the decisions, so that those of one thing in successive steps have the same number.

    All of the master's integers must be among them. `parallel(function, items)` is a map.
    """

    def __init__(self, master: Relaxation, series: np.ndarray, parallel: Map, gap: float, deadline: float) -> None:
        self._master, self._parallel, self._gap, self._deadline = master, parallel, gap, deadline
        self._integer = master.program.integer[: len(series)]
        self._gains = _PseudoCosts(series)
        self._program = master.program
        self._best = Solution("stopped")
        self._wanted_bound = np.inf

    def dive(self, best: Solution) -> Solution:
        """Follow the better half of each branching down to a solution, if that beats the `best`. It proves nothing."""
        self._best = best
        self._plunged(self._root())
        return replace(self._best, status="stopped", bound=-np.inf)

    def search(self, best: Solution, wanted_bound: float) -> Solution:
        """Go on from the `best` solution until it is within the gap, or there is the wanted bound.

        It gives up if its first branchings hardly raise the bound.
        """
        self._best = best
        self._wanted_bound = wanted_bound
        nodes = [root := self._root()]
        closed = np.inf  # the lowest bound of all the nodes that are done with
        for rounds in count():
            closed = min([closed, *(node.bound for node in nodes if not self._is_open(node))])
            nodes = sorted(filter(self._is_open, nodes), key=lambda node: node.bound)
            if not nodes or seconds_until(self._deadline) == 0:
                break
            if rounds == TRIAL_ROUNDS and nodes[0].bound - root.bound < LEAST_RISE * (self._cutoff - root.bound):
                break
            if whole := [node for node in nodes if not self._fractional(node).any()]:
                nodes = [node for node in nodes if node not in whole] + [self._priced(node) for node in whole]
            elif rounds < TRIAL_ROUNDS:
                nodes = nodes[1:] + self._branched_best_way(nodes[0])
            elif rounds % ROUNDS_PER_DIVE == 0:
                nodes = nodes[1:] + self._plunged(nodes[0])
            else:
                pairs = self._branched([(node, self._ranked(node)[0]) for node in nodes[:AT_ONCE]])
                nodes = nodes[AT_ONCE:] + [half for pair in pairs for half in pair]
        bound = min([closed, self._best.objective, *(node.bound for node in nodes)])
        return replace(self._best, status="optimal" if bound >= self._cutoff else "stopped", bound=bound)

    @property
    def _cutoff(self) -> float:
        """A node with this bound needs no more work."""
        if (objective := self._best.objective) == np.inf:
            return np.inf
        enough = min(self._wanted_bound, objective - self._gap * abs(objective))
        return enough + PAST_THE_CUTOFF * self._gap * abs(objective)

    def _is_open(self, node: _Node) -> bool:
        return node.x is not None and node.bound < self._cutoff

    def _fractional(self, node: _Node) -> np.ndarray:
        return self._integer & are_fractional(np.asarray(node.x))

    def _ranked(self, node: _Node) -> np.ndarray:
        return self._gains.ranked(node, self._fractional(node), self._cutoff)

    def _root(self) -> _Node:
        size = len(self._integer)
        found = self._master.relax(self._gap, self._deadline)
        self._program = self._master.as_it_stands()
        x = None if found.x is None else found.x[:size]
        return _Node(self._program.lower[:size], self._program.upper[:size], found.bound, self._master.basis, x)

    def _plunged(self, node: _Node) -> list[_Node]:
        """The halves that are left on the way down, and the node at the end."""
        left = []
        while self._is_open(node) and self._fractional(node).any():
            [pair] = self._branched([(node, self._ranked(node)[0])])
            node, other = sorted(pair, key=lambda half: half.bound)
            left.append(other)
        return [*left, self._priced(node) if self._is_open(node) else node]

    def _priced(self, node: _Node) -> _Node:
        """The master adds the rows that a whole solution needs, so its node is solved again."""
        with self._master.fixing(np.where(self._integer, np.asarray(node.x).round(), np.nan)):
            found = self._master.relax(self._gap, self._deadline, TANGENT_ROUNDS)
        self._best = min(self._best, found, key=lambda solution: solution.objective)
        before = self._program
        self._program = self._master.as_it_stands()
        return self._solved(node) if len(self._program.kind) > len(before.kind) else replace(node, x=None)

    def _branched_best_way(self, node: _Node) -> list[_Node]:
        pairs = self._branched([(node, decision) for decision in self._ranked(node)[:MOST_TRIALS]])
        return max(pairs, key=lambda pair: _merit(*(min(half.bound, self._cutoff) - node.bound for half in pair)))

    def _branched(self, ways: list[tuple[_Node, int]]) -> list[list[_Node]]:
        halves = self._parallel(self._solved, [half for node, decision in ways for half in node.halves(decision)])
        pairs = [halves[at : at + 2] for at in range(0, len(halves), 2)]
        for (node, decision), pair in zip(ways, pairs, strict=True):
            self._gains.observe(node, decision, pair)
        return pairs

    def _solved(self, node: _Node) -> _Node:
        """One that runs out of time keeps its parent's bound."""
        solver = Highs(self._program)
        solver.set_limits(node.lower, node.upper)
        found = solver.resume(node.basis, self._cutoff, self._deadline)
        bound = max(min(found.bound, self._cutoff), node.bound)
        if found.x is None:
            return replace(node, bound=bound, x=None)
        return replace(node, bound=bound, basis=solver.basis, x=found.x[: len(node.lower)])


class _PseudoCosts:
    """How much the bound has risen for each unit by which a decision was moved down, and up (Bénichou, 1971)."""

    def __init__(self, series: np.ndarray) -> None:
        self._series = series
        self._sums = np.zeros((2, len(series)))
        self._counts = np.zeros((2, len(series)))
        offsets = range(-min(REACH, len(series) - 1), min(REACH, len(series) - 1) + 1)
        near = sp.diags_array([0.5 ** abs(offset) for offset in offsets], offsets=offsets, shape=(len(series),) * 2)
        near = sp.coo_array(near)
        near.data *= series[near.row] == series[near.col]
        self._nearness = sp.csr_array(near)

    def observe(self, parent: _Node, decision: int, halves: list[_Node]) -> None:
        fraction = np.asarray(parent.x)[decision] % 1
        rises = np.array([half.bound - parent.bound for half in halves])
        if np.isfinite(rises).all():
            self._sums[:, decision] += rises / [fraction, 1 - fraction]
            self._counts[:, decision] += 1

    def ranked(self, node: _Node, is_fractional: np.ndarray, cutoff: float) -> np.ndarray:
        """The most promising decision of each series, and the best of them first."""
        mean = self._sums.sum() / self._counts.sum() if self._sums.any() else 1.0
        rates = (self._sums @ self._nearness + 2 * PRIOR * mean) / (self._counts @ self._nearness + PRIOR)
        fraction = np.asarray(node.x) % 1
        merit = _merit(*np.minimum(rates * [fraction, 1 - fraction], cutoff - node.bound))
        if not self._counts.any():  # the middle of a long run of fractions moves the most
            merit *= self._nearness @ (fraction * (1 - fraction))
        order = np.flatnonzero(is_fractional)[np.argsort(-merit[is_fractional], kind="stable")]
        return order[np.sort(np.unique(self._series[order], return_index=True)[1])]


def _merit(down: np.ndarray | float, up: np.ndarray | float) -> np.ndarray:
    """The product rule, which favours a branching that raises both halves."""
    least = 1e-6 * np.maximum(down, up)
    return np.maximum(down, least) * np.maximum(up, least)
