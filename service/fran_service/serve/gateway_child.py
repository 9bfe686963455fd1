"""Runs a gateway on the socket that the supervisor has opened."""

import os
import socket
import sys

from fran_service.api.app import run_gateway
from fran_service.keys import read_keyring
from fran_service.logs import start_logging
from fran_service.settings import read_settings

if __name__ == "__main__":
    redis_url, settings = os.environ["FRAN_REDIS_URL"], read_settings()
    start_logging("gateway", settings.log_level)
    listener, host = socket.socket(fileno=int(sys.argv[1])), sys.argv[2]
    run_gateway(listener, host, redis_url, settings, read_keyring(settings.tenants_file))
