"""A two-stage problem: stated in linopy, compiled to sparse arrays, and solved piece by piece."""
