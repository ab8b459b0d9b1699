"""Many variants of a case at once."""
