"""A data centre on 127.0.0.1: EarthScope's own dataselect server, behind a stand-in for the station and event
services that can inject faults. And SDS trees."""

import io
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from obspy import Inventory, Stream, UTCDateTime
from obspy.clients.fdsn import Client

PROGRAMS = Path(sys.executable).parent
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def sds_path(root, trace, day):
    stats = trace.stats
    return Path(
        root,
        str(day.year),
        stats.network,
        stats.station,
        f"{stats.channel}.D",
        f"{trace.id}.D.{day.year}.{day.julday:03d}",
    )


def write_sds(root, stream):
    for trace in stream:
        day = UTCDateTime(trace.stats.starttime.date)
        while day < trace.stats.endtime:
            path = sds_path(root, trace, day)
            path.parent.mkdir(parents=True, exist_ok=True)
            trace.slice(day, day + 86400 - 1e-6, nearest_sample=False).write(str(path), format="MSEED")
            day += 86400


@contextmanager
def dataselect(files, folder):
    """The URL of a real server of these miniSEED files."""
    index = folder / "index.sqlite"
    subprocess.run([PROGRAMS / "mseedindex", "-sqlite", index, *files], check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "server.ini").write_text(
        f"[index_db]\npath = {index}\ntable = tsindex\n[server]\ninterface = 127.0.0.1\nport = {port}\n"
        f"[logging]\npath = {folder / 'server.log'}\n"
    )
    server = subprocess.Popen(
        [PROGRAMS / "portable-fdsnws-dataselect", folder / "server.ini"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        for _ in range(300):
            with socket.socket() as knock:
                if knock.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


class Centre(ThreadingHTTPServer):
    """`waveforms` is a server's URL, or a Stream. `fault(service, lines)` may return an HTTP status, other lines to
    answer, a body, a status and a body, "hang", "cut" (the connection breaks) or "stump" (half a body, sent whole).

    It is also a router of both kinds, to the centre that `routes` gives for each network.
    """

    daemon_threads = True
    login = False  # ask for one before sending waveforms

    def __init__(self, inventory, waveforms, catalog=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.inventory, self.waveforms, self.catalog = inventory, waveforms, catalog
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []
        self.routes = {network.code: self.url for network in inventory}
        self.fault = lambda service, lines: None
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    def client(self, **options):
        return Client(self.url, _discover_services=False, **options)

    def __exit__(self, *details):
        self.shutdown()
        super().__exit__(*details)


def document(content, format, **options):
    buffer = io.BytesIO()
    content.write(buffer, format=format, **options)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *details):
        pass

    def do_GET(self):
        address = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        if not address.path.endswith(("query", "queryauth")):
            return self.answer(404)
        service, lines = address.path.split("/")[2], [line for line in body.splitlines() if line and "=" not in line]
        if self.server.login and service == "dataselect" and "Authorization" not in self.headers:
            return self.answer(401)
        self.server.requests.append((service, lines))
        fault = self.server.fault(service, lines)
        if isinstance(fault, int):
            return self.answer(fault, b"" if fault == 204 else b"injected")
        if isinstance(fault, bytes | tuple):
            return self.answer(*(fault if isinstance(fault, tuple) else (200, fault)))
        if fault == "hang":
            return time.sleep(1.5)
        lines = fault if isinstance(fault, list) else lines
        options = dict(line.split("=") for line in body.splitlines() if "=" in line)
        content = getattr(self, service)(dict(parse_qsl(address.query)) | options, lines)
        content = content[: len(content) // 2 + 1] if fault == "stump" else content
        return self.answer(200 if content else 204, content, cut=fault == "cut")

    do_POST = do_GET

    def answer(self, status, content=b"", cut=False):
        self.send_response(status)
        if status == 401 and self.server.login:
            self.send_header("WWW-Authenticate", 'Digest realm="test", nonce="1", qop="auth"')
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if cut else content)

    def event(self, query, lines):
        return document(self.server.catalog, "QUAKEML")

    def routing(self, query, lines):
        text = []
        for network, url in self.server.routes.items():
            own = [f"{network} {line.split(None, 1)[1]}" for line in lines if line.split()[0] in (network, "*")]
            if own and "service" in query:
                text += [f"{url}/fdsnws/{query['service']}/1/query", *own]
            elif own:
                text += [f"{name.upper()}SERVICE={url}/fdsnws/{name}/1/" for name in ("station", "dataselect")] + own
        return "\n".join(text).encode()

    def dataselect(self, query, lines):
        if isinstance(self.server.waveforms, Stream):
            found = Stream()
            for *codes, start, end in map(str.split, lines):
                held = self.server.waveforms.select(id=".".join(codes).replace("--", ""))
                for trace in held:
                    found += trace.slice(UTCDateTime(start), UTCDateTime(end), nearest_sample=False)
            found.traces = [trace for trace in found if len(trace)]
            return document(found, "MSEED", reclen=256) if found else b""
        request = urllib.request.Request(
            f"{self.server.waveforms}/fdsnws/dataselect/1/query", "\n".join(lines).encode()
        )
        return DIRECT.open(request).read() if lines else b""

    def station(self, query, lines):
        area = {name: float(value) for name, value in query.items() if name.endswith(("itude", "radius"))}
        rows = [line.split()[:4] for line in lines] or [
            (query.get("network", "*"), station, query.get("location", "*"), channel)
            for station in query.get("station", "*").split(",")
            for channel in query.get("channel", "*").split(",")
        ]
        found = Inventory([], source="test")
        for network, station, location, channel in rows:
            found.networks += (
                self.server.inventory.select(network, station, location.replace("--", ""), channel, **area)
                .copy()
                .networks
            )
        for channel in (item for network in found for station in network for item in station) if not lines else ():
            channel.response = None
        return document(found, "STATIONXML") if found.networks else b""
