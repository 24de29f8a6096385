"""The records of fixed and critical points, and how a search's events become them."""
