"""What a user enters: the declared columns, their checks, creators and typical values."""
