"""Diagrams, phase portraits, and points as text."""
