"""Why a model has no schedule: a small set of rules that contradict each other, in the model's own names.

The proof that it has none is the strategy's. Faults that show in the data alone belong in `system`.
"""
