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
SBML_BYTES = 32_000_000  # Of an SBML file, an archive, or a file unpacked from one.
XML_ELEMENTS = 500_000  # In all the files of an SBML model.
XML_DEPTH = 300  # libSBML recurses once for each level,
OPERANDS = 2_000  # and once for each term of a sum or product.
SUBMODEL_PARTS = 50_000  # Of an SBML model, with its submodels written out.
FLATTENING_SECONDS = 120  # That libSBML gets to write them out.
