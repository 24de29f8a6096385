"""The mathematical functions: one table, and the implementations that it names."""
