"""Classical estimators of multi-state models."""
