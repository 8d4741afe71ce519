"""Reading and writing two-stage programs as SMPS files.

The files of a field of application belong in `formats`.
"""
