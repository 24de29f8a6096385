"""The coefficients of normal forms, from the derivatives at a critical point."""
