"""Compiled kernels on small generator matrices."""
