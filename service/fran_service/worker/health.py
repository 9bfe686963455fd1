"""A container's health check: exits with 0 if a worker on this host is taking jobs."""

import os
import socket
import sys

from fran_service.jobs.presence import Presence

if __name__ == "__main__":
    names = Presence(os.environ["FRAN_REDIS_URL"]).names()
    sys.exit(0 if any(name.startswith(f"{socket.gethostname()}/") for name in names) else "No worker is ready here.")
