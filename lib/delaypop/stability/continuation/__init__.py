"""Equilibria along parameters: branches, bifurcations and switching curves."""
