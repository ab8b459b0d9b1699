"""Lays out a project's years for sizing: how equipment wears, which years are solved, and what building costs."""
