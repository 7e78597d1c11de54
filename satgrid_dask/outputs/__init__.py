"""The dataset's schema and the formats it is written in."""
