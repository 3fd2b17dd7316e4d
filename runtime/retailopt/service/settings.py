"""The service's settings. A flag beats the environment, which beats the settings file."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from retailopt.errors import InputError
from retailopt.files.text import read_text

MEGABYTE = 1_000_000
DAY_S = 86_400.0

_PATHS = ("store", "data", "model", "tls_cert", "tls_key")


class Settings(BaseModel):
    """docs/service.md explains each one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    store: Path
    data: Path
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8000, ge=0, le=65535)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    admin_token: str | None = Field(default=None, pattern=r"^[!-~]+$", repr=False)

    method: Literal["refined", "paper"] = "refined"
    model: Path | None = None
    device: Literal["auto", "cpu", "cuda"] = "auto"
    seed: int = Field(default=0, ge=0, lt=2**32)
    workers: int | None = Field(default=None, ge=0, le=256)

    receipt_wait_s: float = Field(default=600, ge=0)
    push_quiet_s: float = Field(default=15, ge=0)
    late_s: float = Field(default=DAY_S, gt=0)
    retention_days: float = Field(default=90, gt=0)
    keep_raw: bool = False
    min_visits: int = Field(default=5, ge=1)

    visit_timeout_s: float = Field(default=300, gt=0, le=DAY_S)
    shutdown_s: float = Field(default=8, ge=0, le=DAY_S)
    max_queue: int = Field(default=1000, ge=1)
    max_upload_mb: float = Field(default=200, gt=0, le=2000)
    min_free_mb: float = Field(default=200, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"


def variable_of(name: str) -> str:
    """The environment variable of a setting. RETAILOPT_DATA already names the research data sets."""
    return f"RETAILOPT_{name.upper()}{'_DIR' if name in ('store', 'data') else ''}"


def load_settings(
    flags: Mapping[str, Any], file: Path | None = None, environment: Mapping[str, str] = os.environ
) -> Settings:
    """Merge the three sources. A flag that is None, or a value that is empty, is not set."""
    given = {name: (value, f"{file}: {name}") for name, value in _read_file(file).items()} if file else {}
    for name in Settings.model_fields:
        if value := environment.get(variable_of(name), "").strip():
            given[name] = value, variable_of(name)
        if flags.get(name) is not None:
            given[name] = flags[name], _flag_of(name)
    try:
        settings = Settings(**{name: value for name, (value, _) in given.items()})
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        if problem["type"] == "missing":
            raise InputError(
                f"No {name} folder is set. Give {_flag_of(name)} or {variable_of(name)}."
            ) from None
        value, source = given[name]
        if name == "admin_token":  # Never quoted.
            raise InputError(f"{source}: not usable in a header. Use ASCII text without spaces.") from None
        raise InputError(f"{source}: {value!r} is not usable. {problem['msg']}.") from None
    if settings.tls_key and not settings.tls_cert:
        raise InputError(f"{settings.tls_key}: a TLS key needs its certificate. Give --tls-cert too.")
    return settings


def _flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _read_file(file: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f'{file}: not valid TOML ({error}). Write lines such as store = "store".') from None
    values = {name.replace("-", "_"): value for name, value in table.items() if value != ""}
    for name, value in values.items():
        if name not in Settings.model_fields:
            near = difflib.get_close_matches(name, Settings.model_fields, n=1)
            advice = f"Did you mean {near[0]!r}?" if near else "`retailopt serve --help` lists them."
            raise InputError(f"{file}: there is no setting {name!r}. {advice}")
        if name in _PATHS and isinstance(value, str):
            values[name] = file.parent / Path(value).expanduser()
    return values
