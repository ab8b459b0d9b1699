"""Sizing and dispatch: `model` writes the formulation and `solving` solves it."""
