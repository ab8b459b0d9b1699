"""Turns a PyPSA network into a case that has the same optimum, or says what stands in the way."""
