"""AC power flow over whole schedules: checks against limits, and linear constraints that steer back inside."""
