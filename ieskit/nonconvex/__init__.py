"""Making a relaxed dispatch obey the branches' own rules, and tightening the bound on doing so.

When to do either is decided in `engine`. How branches are stated and relaxed belongs in `stochastic`.
"""
