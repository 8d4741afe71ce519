"""What stands between a strategy and the machine: the registry, the run, its workers and its progress."""
