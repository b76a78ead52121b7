"""The parts of the reader of rate tables."""
