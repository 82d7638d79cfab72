"""Tell a source's final answer from a failure. The store and the cache keep only what this calls settled."""

import re
from http.client import HTTPException
from typing import Any

import obspy
from obspy import Inventory

from obspy_dispersion.archive.bulk import Request
from obspy_dispersion.archive.clients import describe_failure

LOGIN_REMEDY = "give a client with credentials that open it"
NO_DATA = "the data centre has no data for it"
# A web page, a JSON error, or a proxy's stock words. FDSN services give their errors in plain text.
PROXY_REPLY = re.compile(r'<(!doctype )?html|\{\s*"|page not found|default backend', re.I)
# These releases drop the text of an error, so their 404 can never be taken as final.
DROPS_REPLY = obspy.__version__.startswith(("1.4.0", "1.4.1"))
MOST_NAMED = 5  # days or files in one message; the rest are only counted (by judgement)


class UnavailableError(Exception):
    """`kind` is "none", "too large", "restricted", "refused", "unreadable" or "outage"."""

    def __init__(self, kind: str, reason: str, status: int | None = None) -> None:
        super().__init__(kind, reason)
        self.kind, self.reason, self.status = kind, reason, status

    @property
    def settled(self) -> bool:
        """Only "I have none" is an answer. All else may pass with time, a login or a repaired file."""
        return self.kind == "none"

    @property
    def is_fault(self) -> bool:
        """The source did not work, as opposed to working and saying no."""
        return self.kind in ("outage", "unreadable", "refused")


def note_failure(failures: dict[str, UnavailableError], name: str, failure: UnavailableError) -> None:
    """The first failure stands, but a settled one never hides one that is not."""
    if name not in failures or (failures[name].settled and not failure.settled):
        failures[name] = failure


def name_some(names: list[str]) -> str:
    named = ", ".join(names[:MOST_NAMED])
    return f"{named} and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else named


def closure(inventory: Inventory, request: Request) -> UnavailableError | None:
    """The failure that "no data" stands for if the metadata call the channel restricted: centres answer with 204."""
    for network in inventory.select(*request[:4], starttime=request.start, endtime=request.end):
        for station in network:
            for channel in station:
                # A station or a network that is "partial" says nothing of this channel.
                inherited = (station.restricted_status or network.restricted_status) == "closed"
                status = channel.restricted_status or ("closed" if inherited else "open")
                if status in ("closed", "partial"):
                    return UnavailableError("restricted", f"restricted (listed as {status}); {LOGIN_REMEDY}")
    return None


def classify(error: Exception, client: Any) -> UnavailableError:
    """The kind of failure that a client's exception stands for, and its reason in words."""
    from obspy.clients.fdsn.header import FDSNException, FDSNTimeoutException

    # ObsPy has no class for 404 or 504, and leaves the code in the message.
    unnamed = re.match(r"Unknown HTTP code: (\d+)", str(error))
    status = int(unnamed[1]) if unnamed else getattr(error, "status_code", None)
    # Some centres say "no data" with 404, in plain text. Another 404 comes from a proxy that has lost the service.
    lost = status == 404 and (DROPS_REPLY or PROXY_REPLY.search(str(error)) is not None)
    if status in (204, 404) and not lost:
        return UnavailableError("none", NO_DATA)
    if status == 413 or isinstance(error, NotImplementedError):  # which is what ObsPy makes of 414
        return UnavailableError("too large", "the data centre finds even a short request too large")
    if status in (401, 403):
        return UnavailableError("restricted", f"restricted (HTTP {status}); {LOGIN_REMEDY}")
    cause = f"HTTP {status}" if status else describe_failure(error, client)
    cut_off = isinstance(error, FDSNTimeoutException | OSError | HTTPException | EOFError)
    if not (status or cut_off or isinstance(error, FDSNException)):  # a reader met an empty body, a web page or a stump
        return UnavailableError("unreadable", f"what came cannot be read ({cause})")
    unreachable = isinstance(error, FDSNException) and str(error).startswith("Unknown Error")
    busy = status in (408, 425, 429) or (status is not None and status >= 500 and status != 501)
    temporary = cut_off or unreachable or lost or busy
    return UnavailableError("outage" if temporary else "refused", f"the request failed ({cause})", status)
