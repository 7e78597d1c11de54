"""The targets that footprints are gridded onto, each behind `grid.Grid`."""
