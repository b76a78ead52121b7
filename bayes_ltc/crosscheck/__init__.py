"""The papers' classical estimators and published results."""
