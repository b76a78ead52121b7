"""The results that each paper prints, recomputed."""
