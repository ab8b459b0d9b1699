"""Forecasts of day-ahead and intraday prices."""
