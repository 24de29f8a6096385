"""The families of problems, one file for each kind of model."""
