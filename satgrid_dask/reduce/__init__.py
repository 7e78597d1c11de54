"""The sparse partial grid, its merge and its statistics."""
