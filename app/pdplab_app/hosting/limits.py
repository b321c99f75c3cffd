"""The limits that a host sets by environment variables."""

from dataclasses import dataclass, fields

from pdplab import ModelError
from pdplab.errors import Field, Kind
from pdplab.limits import from_environment
from pdplab.numerics import cores


class Refused(ModelError):
    """Work that is over one of this server's limits."""

    def __init__(self, reason: str, field: Field = (), label: str = "", kind: Kind = Kind.LIMIT) -> None:
        super().__init__(reason, field, label, kind)


@dataclass(frozen=True)
class Limits:
    """Each field is set by `PDPLAB_` and its name in capitals."""

    #: Jobs that compute at the same moment.
    workers: float = min(cores(), 4)
    #: For one visitor: the computing time of one job, the memory and number of all their jobs, and uploads.
    run_seconds: float = 180
    visitor_mb: float = 300
    visitor_jobs: float = 6
    upload_mb: float = 5
    #: For the process: the memory and number of all jobs, and the finished results kept for reuse.
    total_mb: float = 900
    total_jobs: float = 200
    cache_mb: float = 100

    @classmethod
    def from_environment(cls) -> "Limits":
        defaults = cls()
        return cls(*(from_environment(f"PDPLAB_{f.name.upper()}", getattr(defaults, f.name)) for f in fields(cls)))
