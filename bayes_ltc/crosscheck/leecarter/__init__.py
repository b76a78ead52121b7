"""Classical estimators of Lee-Carter models."""
