"""Reactions simulated exactly, one event at a time."""
