"""What can be done with a finished output: plot, merge and export."""
