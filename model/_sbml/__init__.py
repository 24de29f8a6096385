"""A translator from SBML, as libSBML reads it, to our own text."""
