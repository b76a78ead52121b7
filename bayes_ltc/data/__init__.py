"""Counts, panels and surfaces, and what is done to them. Nothing here opens a file."""
