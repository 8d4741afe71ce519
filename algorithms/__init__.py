"""The built-in strategies, one a module, written against the same interface as a user's."""
