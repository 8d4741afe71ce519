"""How hard a master problem is searched: near its relaxation at first, then outright, then to an ever smaller gap."""

import numpy as np


class Effort:
    """The master's gap is a `share` of the usual one. It is searched near its relaxation `roundings` more times."""

    def __init__(self, share: float, smallest_share: float, roundings: int) -> None:
        self.share, self.roundings = share, roundings
        self.is_provisional = False  # whether the last rounding was cut short, to have a first schedule early
        self.tried: set[bytes] = set()
        self._smallest_share = smallest_share

    @property
    def is_spent(self) -> bool:
        return self.share <= self._smallest_share

    def has_tried(self, commitment: np.ndarray) -> bool:
        return _key(commitment) in self.tried

    def is_new(self, commitment: np.ndarray) -> bool:
        """From one that has been tried there is nothing to learn, so the next search is harder."""
        if not self.has_tried(commitment):
            self.tried.add(_key(commitment))
            return True
        if not self.roundings:
            self.share /= 2
        self.roundings = 0
        return False

    def use_a_rounding(self) -> None:
        self.roundings = max(self.roundings - 1, 0)


def _key(commitment: np.ndarray) -> bytes:
    return commitment.round(9).tobytes()
