"""The files of energy systems, one module a format. Each reader lists the fields that it honours.

What a valid system is belongs in `system`. SMPS is in `stochastic`, and a result's files are in `results`.
"""
