"""Draws to future rates, occupancy, expectancies, life tables and life histories."""
