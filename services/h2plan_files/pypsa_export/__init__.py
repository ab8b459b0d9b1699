"""States a case's sizing problem as a PyPSA network, and writes it as a CSV folder.

It is written from the case's keys and shares no equation with the optimiser, so PyPSA's objective checks h2plan's cost.
It does not import PyPSA.
"""
