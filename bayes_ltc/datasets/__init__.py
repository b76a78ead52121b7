"""The embedded examples, and synthetic data drawn from a fit."""
