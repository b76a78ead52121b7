"""Running an analysis file, and grids of them."""
