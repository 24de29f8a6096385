"""Memory maintenance by neuronal regulation: Horn, Levy and Ruppin (1998)."""
