"""What a user declares, as frozen validated values that round-trip through TOML and JSON."""
