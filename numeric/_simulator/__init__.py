"""A user's own JAX function, traced, compiled and run in batches."""
