"""What runs a strategy: from a statement to an outcome, with the registry, the `Run`, the clock and checkpoints.

`execute` is the way in. It makes a `call`, which makes one `search` or several, each with a `run`. No search method
belongs here, and nothing of a field: that is asked of the statement's `domain`.
"""
