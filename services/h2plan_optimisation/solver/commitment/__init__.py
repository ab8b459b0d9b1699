"""Solves capacity expansion with unit commitment.

The clustered relaxation gives sizes and a lower bound. A dive makes its units whole, and the sizes and the dispatch are
then solved again for that schedule, which gives a plan. A short case is settled as a mixed-integer programme. In a long
one, the gap between the plan and the bound remains, and is reported. `search` holds these steps.
"""
