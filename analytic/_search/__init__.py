"""The numerical search for fixed points, their branches and the critical points on them."""
