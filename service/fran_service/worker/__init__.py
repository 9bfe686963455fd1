"""The Celery worker: claims a job, solves it, stores the answer."""
