"""Describes a project over its years: its stages, what is built for each, and how its prices change."""
