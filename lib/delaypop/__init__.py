"""Delay differential equations: simulation, roots, bifurcations."""
