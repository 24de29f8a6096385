"""Theory for weak noise in any dimension: fluctuations in a well, and the routes out of it."""
