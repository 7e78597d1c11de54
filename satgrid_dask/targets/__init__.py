"""From what users name as a target (a CRS, a template, polygons or sites) to its spec."""
