"""Pointwise log-likelihoods, forecast scores, predictive checks and prior sensitivity."""
