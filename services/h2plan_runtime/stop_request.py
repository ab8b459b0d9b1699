"""Tells a job in a worker process that its caller wants it to end early, with what it has."""

import threading

# A worker runs one job at a time, and clears this before each.
stop_requested = threading.Event()
