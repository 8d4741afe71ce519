"""The tables that describe a system, and their validation. No mathematics."""
