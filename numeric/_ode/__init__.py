"""Noise-free solutions of flows and maps: the compiled loop, and the searches built on it."""
