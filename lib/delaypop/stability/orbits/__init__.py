"""Periodic orbits by collocation, and their branches."""
