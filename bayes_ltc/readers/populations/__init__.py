"""The parts of the readers of deaths, health and life tables."""
