"""The multi-state model: its declaration, likelihoods and sampling coordinates."""
