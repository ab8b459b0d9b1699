"""The contracts, and what their messages mean. Only the generated `v1` package is public."""
