"""Indices and result tables."""
