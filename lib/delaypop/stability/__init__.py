"""Equilibria, characteristic roots, bifurcations, periodic orbits and Lyapunov exponents."""
