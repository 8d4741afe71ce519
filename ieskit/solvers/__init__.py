"""One module a solver, all taking the same `Program` and returning a `Solution`.

Nothing else imports a solver. What is done with a solution, and anything about scenarios, belongs elsewhere.
"""
