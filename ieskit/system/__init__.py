"""The data of an energy system: its tables, their schema, and what is checked of them.

A file's layout belongs in `formats`, and the optimisation's equations in `model`.
"""
