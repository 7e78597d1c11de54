"""Maps of finished outputs."""
