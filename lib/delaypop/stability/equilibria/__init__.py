"""Steady states: the one near a guess, and all in a box."""
