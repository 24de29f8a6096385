"""The versions of stored formats, and attributes as files can hold them."""
