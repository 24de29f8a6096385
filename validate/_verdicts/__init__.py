"""The record of a verdict, what it is reached from, and its figure."""
