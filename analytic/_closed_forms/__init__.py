"""Formulas for points that were first found as numbers."""
