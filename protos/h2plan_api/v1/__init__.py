"""Code generated from the contracts beside it."""
