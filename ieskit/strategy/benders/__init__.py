"""The parts of Benders decomposition: its state, its rules and its constants.

The loops that put them together are in `algorithms/benders.py`.
"""

from ieskit.strategy.benders.master import CutMaster
from ieskit.strategy.benders.state import Benders, in_out
from ieskit.strategy.benders.tuning import Tuning

__all__ = ["Benders", "CutMaster", "Tuning", "in_out"]
