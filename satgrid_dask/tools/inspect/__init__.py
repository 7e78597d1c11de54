"""The `inspect` command: what a file holds, and a config for it."""
