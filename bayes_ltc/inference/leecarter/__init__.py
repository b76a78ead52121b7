"""The Lee-Carter model: its declaration, splines and sampling coordinates."""
