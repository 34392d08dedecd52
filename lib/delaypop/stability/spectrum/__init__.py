"""Characteristic roots: the matrix, the guesses and the count."""
