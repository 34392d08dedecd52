"""Simulation: one compiled stepper for every kind of delay."""
