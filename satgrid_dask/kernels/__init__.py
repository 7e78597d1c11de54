"""The gridding methods: footprints in, a partial grid out."""
