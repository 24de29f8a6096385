"""The sweeps that test derived laws. Theory chooses where to simulate, and nothing more."""
