"""Finished outputs in other formats."""
