"""Claims and studies: declared first, and run together later."""
