"""Runs a gateway on the socket that the supervisor has opened."""

import os
import socket
import sys

from fran_service.api.app import run_gateway

if __name__ == "__main__":
    descriptor, max_body_bytes = map(int, sys.argv[1:])
    run_gateway(socket.socket(fileno=descriptor), os.environ["FRAN_REDIS_URL"], max_body_bytes)
