"""What islands can carry."""
