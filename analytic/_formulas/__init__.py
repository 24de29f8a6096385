"""Formulas with named parts, integrals and roots; their values; the steps that led to them."""
