"""The job records in Redis, which are the truth about jobs. No other code knows a Redis key."""
