"""The parts of the reader of panels."""
