"""Quadratures and root finders, written once for NumPy and JAX.

Laws are evaluated with these functions, and generated Python code holds a copy of their source.
Hence they use nothing but NumPy, keep shapes fixed, and leave to `_backend` what JAX does in
another way. The last axes of every array are those of the parameters.
"""
