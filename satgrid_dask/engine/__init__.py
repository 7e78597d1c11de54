"""Plans a job, builds its task graph and runs it."""
