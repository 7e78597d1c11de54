"""File discovery, formats, decoding and geolocation: a path in, footprints out."""
