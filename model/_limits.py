"""Limits on model text, far above real use, so that no input can exhaust time or memory."""

CHARACTERS = 2_000_000
DEPTH = 120  # Of an expression, once its definitions and functions are written out.
SIZE = 500_000  # Operations in a whole model, written out likewise.
DIGITS = 2_000  # Of an exact number.
EXPONENT = 1_000  # Of a power of anything but a number.
TERMS = 100_000  # Of a sum over a range.
NESTED_SWITCHES = 6  # Piecewise parts within one comparison.
ARRAY_LINES = 20_000  # That the arrays of an XPP file expand to.
INCLUDES = 100  # Files that an XPP file includes.
