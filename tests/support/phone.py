"""What xDrip+ sends, and stand-ins for the web servers inside the Android apps."""

import gzip
import hashlib
import json
from contextlib import closing
from datetime import datetime, timedelta, timezone
from http.client import HTTPConnection

from tests.support.stand_in import Reply, StandIn


def api_secret(secret):
    return hashlib.sha1(secret.encode()).hexdigest()


def xdrip_entry(time_s, mg_dl, **fields):
    local = datetime.fromtimestamp(time_s, timezone(timedelta(hours=1))).strftime("%Y-%m-%dT%H:%M:%S.000%z")
    entry = {"device": "xDrip-DexcomG5", "date": round(time_s * 1000), "dateString": local, "sgv": mg_dl}
    return {**entry, "delta": 0.5, "direction": "Flat", "type": "sgv", "noise": 1, "sysTime": local, **fields}


def xdrip_treatment(time_s, carbs_g, uuid="5f0c9a52-7d1e-4b6a-9c3f-0123456789ab", **fields):
    identity = {"_id": uuid.replace("-", "")[:24], "uuid": uuid, "enteredBy": "xdrip", "eventType": "<none>"}
    return {**identity, "timestamp": round(time_s * 1000), "carbs": carbs_g, "insulin": 0, **fields}


def call_nightscout(port, secret, method, path, document=None, *, packed=False):
    """The status of one request. xDrip+ sends a packed body in chunks, with no length."""
    headers = {"api-secret": api_secret(secret), "Content-Type": "application/json"}
    body = None if document is None else json.dumps(document).encode()
    if packed:
        headers["Content-Encoding"], body = "gzip", iter([gzip.compress(body)])
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, f"/api/v1/{path}", body, headers)
        return connection.getresponse().status


class Phone(StandIn):
    """xDrip+, after WebServiceSgv.java and WebServiceTreatments.java."""

    def __init__(self, secret=None):
        super().__init__()
        self.secret = secret
        self.entries = []
        self.sensor_starts_s = []
        self.scripted = []

    def answer(self, request):
        if self.scripted:
            return self.scripted.pop(0)
        if request.headers.get("api-secret") != (self.secret and api_secret(self.secret)):
            return Reply(b"Authentication failed", 403)
        if request.path == "/treatments.json":
            start = {"eventType": "Sensor Start", "enteredBy": "xdrip", "carbs": 0, "insulin": 0}
            return Reply(
                [{"_id": str(each), "created_at": each * 1000, **start} for each in self.sensor_starts_s]
            )
        if request.path != "/sgv.json":
            return Reply(b"Path not found", 404)
        newest_first = sorted(self.entries, key=lambda entry: -entry["date"])
        return Reply(newest_first[: min(int(request.query.get("count", 24)), 1000)])

    def add(self, readings):
        self.entries += [xdrip_entry(*each, device="G6 Native") for each in readings]

    def start_sensor(self, time_s):
        self.sensor_starts_s.append(time_s)


class JugglucoPhone(Phone):
    """Each reading's id begins with its own sensor's serial."""

    serial = "3MH00A1B2C4"

    def add(self, readings):
        self.entries += [
            xdrip_entry(t, v, device="Juggluco", _id=f"{self.serial}#{t:.0f}") for t, v in readings
        ]

    def start_sensor(self, time_s):
        self.serial = "3MH00Z9Y8X7"


class GlucoDataHandlerPhone(JugglucoPhone):
    """After XDripServer.kt: 24 readings at most, all under the present serial, and with a misspelt type."""

    def answer(self, request):
        if request.path != "/sgv.json":
            return Reply(b"", 404)
        newest = enumerate(super().answer(request).body[:24], 1)
        served = [
            each | {"_id": f"{self.serial}#{at}", "device": "GDH", "type": "svg"} for at, each in newest
        ]
        return Reply(served or b"Error")
