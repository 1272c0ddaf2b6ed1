"""Reliability data in CSV and Excel files."""
