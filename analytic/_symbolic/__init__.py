"""SymPy plumbing: derivatives, evaluation, LaTeX, time limits and the cache of derivations."""
