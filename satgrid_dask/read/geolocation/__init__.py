"""Where the footprints of a file lie. `providers.locator_for` is the way in."""
