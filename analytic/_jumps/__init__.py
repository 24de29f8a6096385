"""The theory of reactions whose events are random: exact times, and laws of large size."""
