"""Combining outputs and coarsening them, with the result that one direct run would give."""
