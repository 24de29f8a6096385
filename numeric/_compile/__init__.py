"""From equations to compiled JAX functions."""
