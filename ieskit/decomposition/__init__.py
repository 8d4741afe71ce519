"""The tools that strategies are built from: master problems, subproblems, cuts and windows.

Each works on `Program`s in the calling thread. Whatever needs a `Run`, with its workers and its clock, belongs in
`strategy`.
"""
