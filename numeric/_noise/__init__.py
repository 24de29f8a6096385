"""Simulation with noise: random numbers, steps, lanes of paths, and what is measured on them."""
