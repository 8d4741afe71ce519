"""The built-in strategies, one a module, written against the same interface as a user's.

A module holds a method's loop and its options. Its parts belong in `ieskit.strategy`, where users can reach them.
"""
