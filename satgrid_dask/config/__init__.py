"""Sources from TOML and JSON files, and the presets."""
