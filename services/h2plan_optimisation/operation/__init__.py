"""Rolling operation, laid over the one formulation: a long-term plan, each window, and the windows joined."""
