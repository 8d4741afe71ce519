"""The parts of the pricing method: its state, its rules and its constants.

The loop that puts them together is in `algorithms/pricing.py`.
"""

from ieskit.strategy.pricing.prices import Prices
from ieskit.strategy.pricing.rest import search_the_rest
from ieskit.strategy.pricing.rounding import near_relaxation
from ieskit.strategy.pricing.state import Pricing
from ieskit.strategy.pricing.tuning import Tuning

__all__ = ["Prices", "Pricing", "Tuning", "near_relaxation", "search_the_rest"]
