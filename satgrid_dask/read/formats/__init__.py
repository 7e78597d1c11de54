"""File formats behind one interface. `opening.with_file` is the way in."""
