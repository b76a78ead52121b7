"""The sections of a valuation report."""
