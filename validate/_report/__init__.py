"""A report, in memory and as a folder."""
