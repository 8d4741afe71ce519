"""Plots and the HTML report of a `Record`.

A figure that a user may want as a number belongs in `results`.
"""
