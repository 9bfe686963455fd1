"""A container's health check: exits with 0 if a worker on this host is taking jobs."""

import os
import sys

from fran_service.jobs.presence import Presence

if __name__ == "__main__":
    sys.exit(0 if Presence(os.environ["FRAN_REDIS_URL"]).pids_on_this_host() else "No worker is ready here.")
