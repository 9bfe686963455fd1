"""The job record in Redis, which is the truth about a job, and the queue, which carries only its id."""
