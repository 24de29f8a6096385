"""Centre-manifold reduction, on numbers or on formulas."""
