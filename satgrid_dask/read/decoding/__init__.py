"""From what a file stores to what it means: values, units and times."""
