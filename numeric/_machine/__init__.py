"""The machine that runs the work: its cores and memory, Ctrl-C and the progress bar."""
