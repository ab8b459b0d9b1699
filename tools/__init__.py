"""Tools for developing h2plan."""
