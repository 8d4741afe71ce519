"""All that ieskit takes from linopy beyond its public interface, and the reason why it is held to one minor version.

linopy searches for the labels of every operand, at a cost that is the same whatever their size and is most of the
time that a model takes to build. The built-in components are spared that search where the labels are plainly the
same. They get what linopy would have made, and anything less plain is left to linopy.

tests/stochastic/test_linopy_internals.py says which of these a new linopy has broken.
"""

from ieskit.stochastic.linopy_internals.additions import add_constraints, add_variables
from ieskit.stochastic.linopy_internals.arithmetic import expression_of, quick_variable, sum_by_group, taken
from ieskit.stochastic.linopy_internals.constraints import checksum, shared_terms, stored_data
from ieskit.stochastic.linopy_internals.parts import TERM
from ieskit.stochastic.linopy_internals.passages import wrap

__all__ = [
    "TERM",
    "add_constraints",
    "add_variables",
    "checksum",
    "expression_of",
    "quick_variable",
    "shared_terms",
    "stored_data",
    "sum_by_group",
    "taken",
    "wrap",
]
