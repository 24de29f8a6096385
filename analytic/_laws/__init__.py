"""The laws that users ask for by name, one to a file."""
