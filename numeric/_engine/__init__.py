"""What runs behind `sweep`: cutting it into units, running them and gathering the results."""
