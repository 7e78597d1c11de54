"""Expressions worked out for the footprints of a file."""
