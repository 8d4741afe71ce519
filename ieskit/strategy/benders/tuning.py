"""The constants of Benders decomposition."""

from dataclasses import dataclass

from ieskit.strategy.constants import Constants


@dataclass(frozen=True, kw_only=True, repr=False)
class Tuning(Constants):
    """The option `tuning` of `benders`. A share is one of the gap that was asked for, unless it says otherwise."""

    #: The relaxed phase ends once the relaxation is solved to this share.
    relaxed_share: float = 0.25
    #: An iteration of that phase has stalled if it lifts the bound by less than this share.
    progress_share: float = 0.02
    #: More stalled iterations in a row than this end the phase. After half as many, it is not stabilised.
    patience: int = 5

    #: The master is solved to this share,
    master_share: float = 0.5
    #: or to this share of the gap that is still open, if that is more.
    loose_share: float = 0.3
    #: An open gap counts as this at most.
    widest_gap: float = 0.01
    #: The searches near the relaxation, before the master is solved outright.
    roundings: int = 10
    #: The master's gap is halved whenever its answer is not new. The method ends at this share of the first one.
    smallest_share: float = 1e-3
