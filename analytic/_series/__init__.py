"""Laws to any order in the distance from a critical point, in any dimension."""
