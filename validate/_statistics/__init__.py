"""The arithmetic of verdicts, on plain arrays."""
