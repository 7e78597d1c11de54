"""The commands beside gridding: merge, plot, export, inspect, and the demo's data."""
