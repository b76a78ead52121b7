"""The parts of the readers of episodes and of an insurer's experience."""
