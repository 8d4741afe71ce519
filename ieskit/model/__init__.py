"""The mathematics, one module a piece of physics. Equation numbers are the paper's."""
