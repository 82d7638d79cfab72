"""Tell a source's final answer from a failure. The store and the cache keep only what this calls settled."""

import re
from http.client import HTTPException
from typing import Any

from obspy_dispersion.archive.clients import describe_failure


class UnavailableError(Exception):
    """`kind` is "none", "too large", "restricted", "refused", "unreadable" or "outage"."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(kind, reason)
        self.kind, self.reason = kind, reason

    @property
    def settled(self) -> bool:
        """Only "I have none" is an answer. All else may pass with time, a login or a repaired file."""
        return self.kind == "none"


def classify(error: Exception, client: Any) -> UnavailableError:
    """The kind of failure that a client's exception stands for, and its reason in words."""
    from obspy.clients.fdsn.header import FDSNException, FDSNTimeoutException

    # ObsPy has no class for 404 or 504, and leaves the code in the message.
    unnamed = re.match(r"Unknown HTTP code: (\d+)", str(error))
    status = int(unnamed[1]) if unnamed else getattr(error, "status_code", None)
    if status in (204, 404):
        return UnavailableError("none", "the data centre has no data for it")
    if status == 413 or isinstance(error, NotImplementedError):  # which is what ObsPy makes of 414
        return UnavailableError("too large", "the data centre finds even a short request too large")
    if status in (401, 403):
        return UnavailableError(
            "restricted", f"restricted (HTTP {status}); give a client with credentials that open it"
        )
    cut_off = isinstance(error, FDSNTimeoutException | OSError | HTTPException | EOFError)
    unreachable = isinstance(error, FDSNException) and str(error).startswith("Unknown Error")
    temporary = cut_off or unreachable or status == 429 or (status is not None and status >= 500 and status != 501)
    cause = f"HTTP {status}" if status else describe_failure(error, client)
    return UnavailableError("outage" if temporary else "refused", f"the request failed ({cause})")
