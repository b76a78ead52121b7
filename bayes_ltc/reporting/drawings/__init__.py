"""The panels of each figure, which `plots` joins into one and the report lays out as tiles."""
