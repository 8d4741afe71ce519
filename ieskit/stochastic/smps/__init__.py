"""Any two-stage problem, from a plain linopy model or from SMPS files."""
