"""What a sweep can measure, one kind to a file."""
