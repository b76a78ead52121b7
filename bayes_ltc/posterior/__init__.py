"""Fits: draws, specification and provenance; their file; the published estimates."""
