"""Reports for readers without Python."""
