"""Memory recall with spike-frequency adaptation: Roach, Sander and Zochowski (2016)."""
