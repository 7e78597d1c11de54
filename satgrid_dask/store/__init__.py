"""Writing and reading our own outputs."""
