"""What comes after a solve: the result, its file, the independent check, comparisons and plots."""
