"""From a dataset and a law or statement to a finding."""
