"""A container's health check: exits with 0 if a worker on this host is taking jobs."""

import os
import sys

from fran_service.store.worker import WorkerRegistry

if __name__ == "__main__":
    sys.exit(0 if WorkerRegistry(os.environ["FRAN_REDIS_URL"]).pids_on_this_host() else "No worker is ready here.")
