"""Power and demand from the weather and the calendar."""
