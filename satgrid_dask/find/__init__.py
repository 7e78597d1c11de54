"""The files of a job: where they lie, what their names tell, and which are copies."""
