"""NUTS and its compiled densities, for a declaration of any family."""
