"""The parts of the reader of policies."""
