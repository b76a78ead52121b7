"""The parts of the reader of counts."""
