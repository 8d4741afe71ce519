"""The mathematics of an energy system, one module a piece of physics. Equation numbers are the paper's.

`domain` answers the engine's questions about the field. Compiling and solving belong in the general half, and the
check of these equations in `results`, which must share no code with them.
"""
