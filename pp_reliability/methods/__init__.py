"""From outages to yearly values."""
