"""Sizes a project over its years: the case of each solved year, the sizes that they share, and their joint plan."""
