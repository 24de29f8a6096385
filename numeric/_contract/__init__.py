"""What the sweep engine and the code that measures agree on."""
