"""Periodic orbits: collocation, Floquet multipliers, continuation, and the search for starts."""
