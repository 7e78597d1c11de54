"""Jobs that go on after the command that began them has returned.

The scheduler runs each job's driver as a child process, and keeps its record in its metadata.
A driver on a worker would die with it: at a wall time, or of the very file it is to skip.
"""
