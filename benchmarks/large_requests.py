"""The daemon's peak memory and CPU time for the largest uploads, and for those past the limits."""

import gzip
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_monitor.web.keys import app_key
from tests.support.mosquitto import free_port

SECRET = "a-secret-for-a-benchmark"


def uploads() -> Iterator[tuple[str, str, bytes]]:
    wide = "🍕".encode()  # one such letter makes Python take four bytes for each
    yield (
        "one object of 2.9 million keys",
        "entries",
        b"{%s}" % b",".join(b'"%x":0' % n for n in range(2_900_000)),
    )
    yield "a string of 31 MB", "entries", b'[{"a":"%s"}]' % (wide + b"x" * 31_000_000)
    yield "2.9 million numbers", "entries", b"[%s1]" % (b"1.5," * 2_900_000)
    yield "nested 140,000 deep", "entries", b"[" * 140_000 + b"]" * 140_000
    many_keys = b"{%s}" % b",".join(b'"%x":0.5' % n for n in range(80_000))
    yield "32 objects of 80,000 keys", "devicestatus", b"[%s]" % b",".join([many_keys] * 32)
    note = b'{"notes":"%s"}' % (wide + b"\x01" * 1_000_000)
    yield "4 MB of treatments, to send back", "treatments", b"[%s]" % b",".join([note] * 4)
    entry = {"type": "sgv", "sgv": 100, "device": "xDrip-DexcomG5", "direction": "Flat", "noise": "x" * 95}
    now_ms = round(time.time() * 1000)
    entries = [entry | {"date": now_ms - 60_000 * n} for n in range(150_000)]
    yield "150,000 readings", "entries", json.dumps(entries).encode()


def post(port: int, route: str, body: bytes) -> int:
    connection = HTTPConnection("127.0.0.1", port)
    headers = {"api-secret": app_key(SECRET), "Content-Encoding": "gzip"}
    connection.request("POST", f"/api/v1/{route}", gzip.compress(body, 1), headers)
    (reply := connection.getresponse()).read()
    connection.close()
    return reply.status


def cpu_s(process: Path) -> float:
    return sum(map(int, (process / "stat").read_text().split()[13:15])) / 100


def main() -> None:
    with TemporaryDirectory() as folder:
        port, config = free_port(), Path(folder, "config.toml")
        web = f'[web]\nlisten = "127.0.0.1:{port}"\nsecret = "{SECRET}"'
        config.write_text(f'data_dir = "data"\n{web}\n[[device]]\nprofile = "nightscout-upload"')
        with subprocess.Popen([sys.executable, "-m", "edge_monitor", "run", "--config", config]) as daemon:
            try:
                while daemon.poll() is None:
                    with suppress(ConnectionError):
                        post(port, "entries", b"[]")
                        break
                    time.sleep(0.2)
                process = Path(f"/proc/{daemon.pid}")
                for name, route, body in uploads():
                    (process / "clear_refs").write_text("5")  # forgets the peak
                    before_s, status = cpu_s(process), post(port, route, body)
                    peak_mb = int((process / "status").read_text().split("VmHWM:")[1].split()[0]) / 1024
                    print(
                        f"{name:<36}{status} {peak_mb:>5.0f} MB {cpu_s(process) - before_s:>6.2f} s",
                        flush=True,
                    )
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
