"""Quantile forecasts and scenarios of wind farms' output."""
