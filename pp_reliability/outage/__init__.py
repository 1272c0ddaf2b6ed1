"""What a fault does over time: protection, location, switching."""
