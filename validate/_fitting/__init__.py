"""Least squares between a model and measurements, and what follows from the optimum."""
