"""The record of a law, its limit, and the reading of a law that a user states."""
