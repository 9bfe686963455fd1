"""The settings that have no flag. Each is read from FRAN_ and its name in capitals."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fran_service.errors import StartError
from fran_service.schema import MAX_LABEL_LENGTH
from fran_solver.schema import fields, options, radio, snapshot
from fran_solver.schema.limits import CEILINGS, CooperativeSizes, InexactMmSizes, Sizes
from fran_solver.schema.sizes import MAX_TASKS


def _up_to(ceiling: int) -> int:
    """A limit of the solver's own, which can only be lowered."""
    return Field(default=ceiling, ge=1, le=ceiling)


def _as_prefix(path: str) -> str:
    prefix = f"/{path.strip('/')}".removesuffix("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
        raise PydanticCustomError("prefix", "Input should be a path such as /fran, of letters, digits and . _ ~ -")
    return prefix


def _as_hosts(given: object) -> object:
    if not isinstance(given, str):
        return given
    hosts = {host.strip().lower() for host in given.split(",")}
    if not all(re.fullmatch(r"([\w.-]+|\[[\da-f:.]+])(:\d+)?", host, re.ASCII) for host in hosts):
        raise PydanticCustomError(
            "hosts", "Input should be hosts with commas between them, such as fran.example,b:8443"
        )
    return hosts


class Limits(BaseSettings):
    """What a gateway refuses. The OpenAPI document quotes the descriptions."""

    model_config = SettingsConfigDict(
        env_prefix="FRAN_", env_ignore_empty=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    max_body_bytes: int = Field(default=2**28, ge=1)
    """Bytes in a body, as sent (413)."""
    max_unzipped_bytes: int = Field(default_factory=lambda known: known.get("max_body_bytes", 1), ge=1)
    """Bytes in a gzipped body, once unpacked (413)."""
    max_json_depth: int = Field(default=32, ge=7, le=200)
    """Lists and objects inside one another (422)."""
    max_json_values: int = Field(default=20_000_000, ge=1)
    """Keys and values in a body, counted by its commas, colons and opening brackets (422)."""
    max_id_length: int = _up_to(fields.MAX_ID_LENGTH)
    """Characters in the id of a device, a node or a task (422)."""
    max_label_length: int = _up_to(MAX_LABEL_LENGTH)
    """Characters in a label (422)."""
    max_devices: int = _up_to(snapshot.MAX_DEVICES)
    """Devices (422)."""
    max_tasks: int = _up_to(MAX_TASKS)
    """Listed tasks (422)."""
    max_nodes: int = _up_to(snapshot.MAX_NODES)
    """Nodes (422)."""
    max_links: int = _up_to(snapshot.MAX_LINKS)
    """Links, and entries in channels (422)."""
    max_subbands: int = _up_to(radio.MAX_SUBBANDS)
    """Subbands (422)."""
    max_node_antennas: int = _up_to(snapshot.MAX_NODE_ANTENNAS)
    """Antennas on a node (422)."""
    max_device_antennas: int = _up_to(snapshot.MAX_DEVICE_ANTENNAS)
    """Antennas on a device (422)."""
    max_gains: int = _up_to(snapshot.MAX_PADDED_GAINS)
    """Links × subbands × most node antennas × most device antennas (422)."""
    max_radio_bytes: int = _up_to(snapshot.MAX_RADIO_BYTES)
    """Bytes that the solver needs for a radio other than the paper's (422)."""
    max_inexact_mm_devices: int = _up_to(CEILINGS.inexact_mm.devices)
    """Devices, for inexact_mm (422)."""
    max_inexact_mm_nodes: int = _up_to(CEILINGS.inexact_mm.nodes)
    """Nodes, for inexact_mm (422)."""
    max_inexact_mm_node_antennas: int = _up_to(CEILINGS.inexact_mm.node_antennas)
    """Antennas on a node, for inexact_mm (422)."""
    max_inexact_mm_device_antennas: int = _up_to(CEILINGS.inexact_mm.device_antennas)
    """Antennas on a device, for inexact_mm (422)."""
    max_cooperative_devices: int = _up_to(CEILINGS.cooperative.devices)
    """Devices, in the cooperative scheme (422)."""
    max_cooperative_node_rows: int = _up_to(CEILINGS.cooperative.node_rows)
    """Nodes × most node antennas, in the cooperative scheme (422)."""
    max_cooperative_link_rows: int = _up_to(CEILINGS.cooperative.link_rows)
    """Links × most node antennas, in the cooperative scheme (422)."""
    max_effort: int = _up_to(options.MAX_EFFORT)
    """The option effort (422)."""
    max_time_limit_s: int = _up_to(options.MAX_TIME_LIMIT_S)
    """The option time_limit_s (422). If this is under its default, a job that leaves it out gets this."""
    max_reading_s: float = Field(default=120.0, gt=0, le=3600)
    """Seconds to read a large body, to evaluate a plan or to draw a scenario (422)."""
    max_connections: int = Field(default=10_000, ge=1, le=10**9)
    """Open connections to one gateway (503)."""
    max_header_s: float = Field(default=30.0, gt=0, le=3600)
    """Seconds for a request's headers to arrive (408)."""
    max_stall_s: float = Field(default=30.0, gt=0)
    """Seconds for each 256 KiB of a body to arrive (408), or for each MiB of a scenario or evaluation to be taken."""
    max_queued_jobs: int = Field(default=10_000, ge=1)
    """Queued jobs of each priority (429)."""
    max_decision_bytes: int = Field(default=2**22, ge=1)
    """Bytes in the body of /v1/decisions, once unpacked (422)."""
    max_decision_devices: int = Field(default=200, ge=1)
    """Devices, for /v1/decisions (422)."""
    max_decision_tasks: int = Field(default=1_000, ge=1)
    """Listed tasks, for /v1/decisions (422)."""
    max_decision_nodes: int = Field(default=50, ge=1)
    """Nodes, for /v1/decisions (422)."""
    max_decision_node_antennas: int = Field(default=64, ge=1)
    """Antennas on a node, for /v1/decisions (422)."""
    max_decision_gains: int = Field(default=2**19, ge=1)
    """Links × subbands × most node antennas × most device antennas, for /v1/decisions (422)."""
    max_decision_s: float = Field(default=1.0, gt=0, le=60)
    """The option time_limit_s, for /v1/decisions (422). A request that leaves it out gets this."""
    max_running_decisions: int = Field(default=2, ge=1, le=256)
    """Requests to /v1/decisions that one gateway solves at a time, each in a process of its own (429)."""

    @property
    def network_sizes(self) -> dict[str, int]:
        """By the names of a Shape's measures."""
        names = ("devices", "tasks", "nodes", "subbands", *snapshot.MAX_SIZES)
        return {name: getattr(self, f"max_{name}") for name in names}

    @property
    def decision_sizes(self) -> dict[str, int]:
        names = ("devices", "tasks", "nodes", "node_antennas", "gains")
        return {name: getattr(self, f"max_decision_{name}") for name in names}

    @property
    def decision_time_limit_s(self) -> float:
        return min(self.max_decision_s, self.max_time_limit_s)

    @property
    def sizes(self) -> Sizes:
        return Sizes(
            InexactMmSizes(*(getattr(self, f"max_inexact_mm_{name}") for name in InexactMmSizes._fields)),
            CooperativeSizes(*(getattr(self, f"max_cooperative_{name}") for name in CooperativeSizes._fields)),
        )


class Settings(Limits):
    result_ttl_s: float = Field(default=24 * 3600, ge=1, le=1e9)
    tenants_file: Path | None = None
    max_queued_jobs_per_tenant: int | None = Field(default=None, ge=1, le=2**53)
    tenant_metrics: bool = False
    root_path: Annotated[str, AfterValidator(_as_prefix)] = ""
    allowed_hosts: Annotated[frozenset[str], NoDecode, BeforeValidator(_as_hosts)] = frozenset()
    keep_alive_s: int = Field(default=75, ge=1, le=86_400)
    hang_grace_s: float = Field(default=60, gt=0)
    wait_for_replicas: int | None = Field(default=None, ge=0, le=100)
    redis_max_bytes: int | None = Field(default=None, ge=0)
    log_level: Annotated[Literal["info", "warning", "error"], BeforeValidator(str.lower)] = "info"


def read_settings(max_body_bytes: int | None = None) -> Settings:
    """The flag, if it is given, wins over its variable."""
    try:
        return Settings() if max_body_bytes is None else Settings(max_body_bytes=max_body_bytes)
    except ValidationError as failure:
        errors = (error for error in failure.errors() if error["type"] != "default_factory_not_called")
        raise StartError(*(f"FRAN_{str(error['loc'][0]).upper()}: {error['msg']}." for error in errors)) from None
