"""Moments of a first-passage time on a line, with the ends of the state's domain classified."""
