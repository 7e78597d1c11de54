"""Formats, decoding and geolocation: a path in, footprints out."""
