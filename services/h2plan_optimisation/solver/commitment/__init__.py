"""Solves capacity expansion with unit commitment: a relaxed search, a dive to whole units, and a last search."""
