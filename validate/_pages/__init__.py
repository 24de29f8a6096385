"""A report as files: the page, its figures, and the formats that programs read."""
