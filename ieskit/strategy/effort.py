"""How hard a master problem is searched: near its relaxation at first, then outright, then to an ever smaller gap."""

import numpy as np


class Effort:
    """The master's gap is a `share` of the usual one. It is searched near its relaxation `roundings` more times."""

    def __init__(self, share: float, smallest_share: float, roundings: int) -> None:
        self.share, self.roundings = share, roundings
        self.tried: set[bytes] = set()
        self._smallest_share = smallest_share

    @property
    def is_spent(self) -> bool:
        return self.share <= self._smallest_share

    def is_new(self, commitment: np.ndarray) -> bool:
        """From one that has been tried there is nothing to learn, so the next search is harder."""
        key = commitment.round(9).tobytes()
        if key not in self.tried:
            self.tried.add(key)
            return True
        if not self.roundings:
            self.share /= 2
        self.roundings = 0
        return False

    def use_a_rounding(self) -> None:
        self.roundings = max(self.roundings - 1, 0)
