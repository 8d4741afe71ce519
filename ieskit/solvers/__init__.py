"""One module a solver, all taking the same `Program`. Nothing else imports a solver."""
