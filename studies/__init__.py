"""Published models of memory, each declared as claims and figures."""
