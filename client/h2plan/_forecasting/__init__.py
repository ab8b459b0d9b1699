"""The Python API and the commands for forecasts."""
