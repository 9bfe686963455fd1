"""Clients of the service. The names in `__all__` are the public interface. Every module below this one is internal."""

from fran_service.client.asynchronous import AsyncClient
from fran_service.client.errors import (
    ClientError,
    ItemsError,
    JobFailedError,
    RefusedError,
    UnreachableError,
    WaitTimeoutError,
)
from fran_service.client.synchronous import Client
from fran_service.schema import Job

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "ItemsError",
    "Job",
    "JobFailedError",
    "RefusedError",
    "UnreachableError",
    "WaitTimeoutError",
]
