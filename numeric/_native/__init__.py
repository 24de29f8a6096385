"""Small JAX functions as machine code, through LLVM and without XLA."""
