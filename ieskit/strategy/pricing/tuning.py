"""The constants of the pricing method."""

from dataclasses import dataclass

from ieskit.strategy.constants import Constants


@dataclass(frozen=True, kw_only=True, repr=False)
class Tuning(Constants):
    """The option `tuning` of `pricing`. A share is one of the gap that was asked for, unless it says otherwise."""

    #: The master is solved to this share. The rest is for errors in its prices.
    master_share: float = 0.8
    #: That share is halved whenever the master's answer is not new, and the method ends at this one.
    smallest_share: float = 0.01
    #: The searches near the relaxation, before the master is solved outright.
    roundings: int = 6
    #: Rounding goes on only while a dispatch costs this share more than the master had planned.
    moved_share: float = 0.25
    #: Once the time is up, a plan is still dispatched if it promises to save this share.
    worth_a_dispatch: float = 0.1

    #: A relative error in the master's cost beyond this shows that some prices are too unsteady to be used.
    unsteady_error: float = 2e-3
    #: After so many commitments, any error beyond the gap shows the same.
    patience: int = 3
    #: The rounds of tangents to the cones in the master, each time that it is relaxed.
    tangent_rounds: int = 2
    #: Whether the relaxation is tightened by mixed-integer rounding cuts.
    rounding_cuts: bool = True
    #: More are sought while a round of them closes this share of what the relaxation lacks of proving the gap.
    worth_more_cuts: float = 0.1
    #: With so many lazy rows in a scenario, the solver's own heuristics are too slow to pay, and are turned off.
    dense_rows: int = 300
    #: Whether a master with cones may be searched by our own branch and bound, and not by the solver's.
    own_tree: bool = True
    #: For that it has at most so many integers.
    tree_integers: int = 400
    #: And it has at least so many rows.
    tree_rows: int = 5000

    #: Large scenarios are merged until the first master has about so many rows.
    master_rows: int = 300_000
    #: Merging scenarios may always hide this share.
    hidden_share: float = 0.3
    #: The groups that are split at one commitment, or as many as there are. The next may need other splits.
    most_splits: int = 20
    #: The scenarios that a worker takes in a row, when their costs are estimated for that.
    batch: int = 50
    #: With many scenarios, each is dispatched to within this share, and most without a cone solve. 0 forbids that.
    blend_share: float = 0.25

    #: A horizon of two or more windows of so many steps is first solved window by window.
    window: int = 24
    #: The share of the time that is left which the windows may take.
    windows_time: float = 0.25
    #: The same for the local search.
    descent_time: float = 0.4
