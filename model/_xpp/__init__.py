"""XPPAUT's .ode files, which are read by translation into our own text."""
