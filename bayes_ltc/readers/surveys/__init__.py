"""Ageing surveys in their own wide layouts, to panels."""
