"""Source code for a law: a printer and a library of supporting functions for each target."""
