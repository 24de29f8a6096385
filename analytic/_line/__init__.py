"""The theory of flows on a line: integrals, series to any order, and escape under noise."""
