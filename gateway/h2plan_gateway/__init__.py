"""Runs whole studies as durable workflows over the services. It holds no mathematics."""
