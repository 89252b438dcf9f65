"""Stand-ins for the apps that upload. Each sends what its source sends, and judges replies as it does.

Each class names the files that were read. `send(method, path, body)` gives a status and the decoded reply.
"""

import itertools
import uuid
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from urllib.parse import quote

from tests.support.phone import xdrip_entry


def iso(time_s, timespec="milliseconds"):
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec=timespec).replace("+00:00", "Z")


def entry(time_s, mg_dl, **fields):
    return {"type": "sgv", "date": round(time_s * 1000), "dateString": iso(time_s), "sgv": mg_dl, **fields}


@dataclass(frozen=True)
class Item:
    """What the wearer entered: carbohydrate, insulin or a note."""

    time_s: float
    carbs_g: float = 0
    insulin: float = 0
    words: str | None = None
    fat_g: float = 0


class App:
    keeps_meals = True
    names_meals = True
    keeps_notes = False
    tells_of_sensors = True

    def __init__(self, send, now_s):
        self._send, self.now_s = send, now_s
        self.items = {}
        """What the phone shows, by the test's own keys."""
        self._numbers = itertools.count(1)

    async def ok(self, method, path, body=None):
        status, reply = await self._send(method, f"/api/v1/{path}", body)
        assert status == 200, f"{method} {path}: {status} {reply}"
        return reply

    def new_uuid(self):
        return str(uuid.uuid5(uuid.NAMESPACE_OID, f"{type(self).__name__} {next(self._numbers)}"))

    async def sign_in(self):
        pass

    async def add(self, key, item):
        self.items[key] = item
        await self.added(key, item)

    async def edit(self, key, **changes):
        self.items[key] = replace(self.items[key], **changes)
        await self.edited(key, self.items[key])

    async def delete(self, key):
        del self.items[key]
        await self.deleted(key)

    async def edited(self, key, item):
        await self.deleted(key)
        await self.added(key, item)


class XDrip(App):
    """NightscoutUploader.java and Treatments.java. Other grams or another time make a new treatment."""

    keeps_notes = True

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._uuids = {}

    async def sign_in(self):
        assert "version" in await self.ok("GET", "status.json")
        assert isinstance(await self.ok("GET", "treatments"), list)

    async def send_readings(self, readings):
        await self.ok("POST", "entries", [xdrip_entry(*each) for each in readings])
        await self.ok("POST", "devicestatus", {"device": "Pixel", "uploader": {"battery": 80}})

    async def start_sensor(self, time_s):
        await self._put(self.new_uuid(), Item(time_s, words="Started by transmitter"), "Sensor Start")

    async def added(self, key, item):
        self._uuids[key] = self.new_uuid()
        await self._put(self._uuids[key], item)

    async def deleted(self, key):
        for found in (await self.ok("GET", f"treatments.json?find[uuid]={self._uuids[key]}"))[:1]:
            assert len(found["_id"]) == 24
            await self.ok("DELETE", f"treatments/{found['_id']}")

    async def _put(self, its_uuid, item, event_type="<none>"):
        ids = {"_id": its_uuid.replace("-", "")[:24], "uuid": its_uuid}
        times = {"timestamp": round(item.time_s * 1000), "created_at": iso(item.time_s, "seconds")}
        amounts = {"carbs": item.carbs_g, "insulin": item.insulin, "insulinInjections": "[]"}
        notes = {"notes": item.words} if item.words else {}
        await self.ok(
            "PUT",
            "treatments",
            {**ids, **times, **amounts, **notes, "eventType": event_type, "enteredBy": "xdrip"},
        )


class Juggluco(App):
    """uploader.cpp, uploadtreatment.cpp and common.cpp."""

    names_meals = False

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._serial = "3MH00A1B2C4"
        self._sent = []

    async def send_readings(self, readings):
        await self.ok("POST", "entries", [entry(*each, device=self._serial, rssi=100) for each in readings])

    async def start_sensor(self, time_s):
        self._serial = f"3MH00Z9Y8X{next(self._numbers)}"

    async def added(self, *_):
        for request in self.requests():
            await self.ok(*request)

    edited = deleted = added

    def requests(self):
        """What brings the other side up to date."""
        before, self._sent = self._sent, sorted(self.items.values(), key=lambda item: item.time_s)
        for position in reversed(range(len(self._sent), len(before))):
            yield "DELETE", f"treatments/{self._id(position)}"
        for position, item in enumerate(self._sent):
            if before[: position + 1] != self._sent[: position + 1]:
                yield "DELETE", f"treatments/{self._id(position)}"
                yield "PUT", "treatments", self._treatment(position, item)

    def _id(self, position):
        return f"0{position:07d}1234abcd5678ef90"

    def _treatment(self, position, item):
        times = {"date": round(item.time_s) * 1000, "created_at": iso(item.time_s)}
        amounts = {"carbs": item.carbs_g or None, "insulin": item.insulin or None}
        notes = {"notes": "Rapid-Acting", "insulinType": "Aspart"} if item.insulin else {}
        return {
            "_id": self._id(position),
            "eventType": "<none>",
            "enteredBy": "Juggluco",
            **times,
            **amounts,
            **notes,
        }


class XDrip4iOS(App):
    """NightscoutSyncManager.swift, TreatmentNSResponse.swift and TreatmentEntry+CoreDataClass.swift."""

    names_meals = False
    keeps_notes = True

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._ids = {}

    async def sign_in(self):
        await self.ok("GET", "experiments/test")

    async def send_readings(self, readings):
        await self.ok(
            "POST", "entries", [entry(*each, _id=self.new_uuid(), device="Dexcom8G") for each in readings]
        )

    async def start_sensor(self, time_s):
        start = {"_id": self.new_uuid()[:8], "eventType": "Sensor Start", "created_at": iso(time_s)}
        await self.ok("POST", "treatments", {**start, "enteredBy": "xDrip4iOS"})

    async def added(self, key, item):
        sent = self._treatment(item)
        (stored,) = await self.ok("POST", "treatments", [sent])
        assert stored["created_at"] == sent["eventTime"]
        assert all(stored.get(field) == sent.get(field) for field in ("carbs", "insulin", "notes"))
        self._ids[key] = f"{stored['_id']}-carbs".split("-")[0]
        await self._download()

    async def edited(self, key, item):
        await self.ok("PUT", "treatments", {**self._treatment(item), "_id": self._ids[key]})
        await self._download()

    async def deleted(self, key):
        await self._download()
        await self.ok("DELETE", f"treatments/{self._ids.pop(key)}")

    async def _download(self):
        """Some versions delete from the phone what the list lacks."""
        since_s = self.now_s() - 86400
        status, listed = await self._send(
            "GET", f"/api/v1/treatments?find[created_at][$gte]={quote(iso(since_s))}", None
        )
        if 200 <= status < 300:
            ids = {each["_id"] for each in listed}
            lost = [
                key for key, item in self.items.items() if item.time_s > since_s and self._ids[key] not in ids
            ]
            assert not lost, f"the phone would delete {lost}"

    def _treatment(self, item):
        if item.insulin:
            fields = {"eventType": "Bolus", "insulin": item.insulin}
        elif item.carbs_g:
            fields = {"eventType": "Carbs", "carbs": item.carbs_g}
        else:
            fields = {"eventType": "Note", "notes": item.words}
        return {"enteredBy": "xDrip4iOS", "eventTime": iso(item.time_s), **fields}


class Loop(App):
    """NightscoutClient.swift in NightscoutKit, and NightscoutUploader.swift in NightscoutService."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._ids = {}

    async def sign_in(self):
        await self.ok("GET", "experiments/test")
        await self._post("profile", [{"defaultProfile": "Default", "store": {}}])

    async def send_readings(self, readings):
        await self._post("entries", [entry(*each, device="Dexcom G6 8GK1AB", trend=4) for each in readings])
        await self._post("devicestatus", [{"device": "loop://iPhone"}, {"device": "loop://iPhone"}])

    async def start_sensor(self, time_s):
        await self._post("treatments", [self._base(time_s, "Sensor Start") | {"notes": "SensorID: DXCM4k"}])

    async def added(self, key, item):
        sync_id = self.new_uuid().upper()
        (its_id,) = await self._post("treatments", [self._treatment(item, sync_id)])
        self._ids[key] = its_id, sync_id

    async def edited(self, key, item):
        its_id, sync_id = self._ids[key]
        await self.ok("PUT", "treatments", self._treatment(item, sync_id) | {"_id": its_id})

    async def deleted(self, key):
        await self.ok("DELETE", f"treatments/{self._ids[key][0]}")

    async def _post(self, path, documents):
        stored = await self.ok("POST", path, documents)
        assert len(stored) == len(documents)
        return [each["_id"] for each in stored]

    def _base(self, time_s, event_type):
        time = iso(time_s, "seconds")
        return {"created_at": time, "timestamp": time, "enteredBy": "loop://iPhone", "eventType": event_type}

    def _treatment(self, item, sync_id):
        if item.insulin:
            return self._base(item.time_s, "Correction Bolus") | {
                "insulin": item.insulin,
                "syncIdentifier": sync_id,
            }
        fields = {
            "carbs": item.carbs_g,
            "absorptionTime": 180,
            "foodType": item.words or "🌮",  # the icon of the default absorption time
            "syncIdentifier": sync_id,
        }
        return self._base(item.time_s, "Carb Correction") | fields


class Trio(App):
    """NightscoutAPI.swift, CarbsStorage.swift and GlucoseStorage.swift. An edit deletes and adds."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._ids = {}

    async def sign_in(self):
        await self.ok(
            "POST", "treatments.json", {"eventType": "Note", "enteredBy": "Trio", "notes": "Trio connected"}
        )
        await self.ok("POST", "profile.json", {"defaultProfile": "default", "store": {}})

    async def send_readings(self, readings):
        await self.ok(
            "POST", "entries.json", [entry(t, v, id=self.new_uuid(), glucose=v) for t, v in readings]
        )
        await self.ok("POST", "devicestatus.json", {"device": "Trio", "openaps": {}})

    async def start_sensor(self, time_s):
        await self._post([{"eventType": "Sensor Start", "created_at": iso(time_s), "notes": "8GK1AB"}])

    async def added(self, key, item):
        own_id, equivalents_id = self._ids[key] = self.new_uuid().upper(), self.new_uuid().upper()
        if item.insulin:
            bolus = {
                "eventType": "Bolus",
                "insulin": item.insulin,
                "created_at": iso(item.time_s),
                "id": own_id,
            }
            await self._post([bolus])
            return
        words = {"notes": item.words, "foodType": item.words} if item.words else {}
        await self._post([self._carbs(own_id, item.time_s, item.carbs_g, item.fat_g) | words])
        if item.fat_g:
            hours = range(1, 1 + min(3, round(item.fat_g / 10)))
            await self._post([self._carbs(equivalents_id, item.time_s + 3600 * hour, 5, 0) for hour in hours])

    async def deleted(self, key):
        for its_id in self._ids[key]:
            await self.ok("DELETE", f"treatments.json?find%5Bid%5D%5B$eq%5D={its_id}")

    async def change_override(self, time_s):
        override = {"eventType": "Exercise", "created_at": iso(time_s), "notes": "Pizza", "duration": 60}
        await self.ok("DELETE", f"treatments.json?find%5Bcreated_at%5D%5B$eq%5D={iso(time_s)}")
        await self._post([override])

    async def _post(self, treatments):
        await self.ok("POST", "treatments.json", [each | {"enteredBy": "Trio"} for each in treatments])

    def _carbs(self, its_id, time_s, carbs_g, fat_g):
        amounts = {"carbs": carbs_g, "fat": fat_g, "protein": 0}
        return {"eventType": "Carb Correction", "created_at": iso(time_s), "id": its_id, **amounts}


class IAPS(App):
    """NightscoutAPI.swift and CarbsStorage.swift. It sends the equivalents, but not the fat itself."""

    tells_of_sensors = False

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._searches = {}

    async def send_readings(self, readings):
        await self.ok("POST", "entries.json", [entry(t, v, glucose=v) for t, v in readings])

    async def added(self, key, item):
        if item.insulin:
            sent = [
                {"eventType": "Bolus", "insulin": item.insulin, "bolus": {}, "created_at": iso(item.time_s)}
            ]
            self._searches[key] = f"find[bolus][$exists]=true&find[created_at][$eq]={iso(item.time_s)}"
        else:
            entered = iso(self.now_s() + next(self._numbers) / 1000)
            later = [(item.time_s + 1800 * step, 2.3, None) for step in range(2, 8) if item.fat_g]
            sent = [
                {
                    "eventType": "Carb Correction",
                    "created_at": iso(time_s),
                    "carbs": carbs_g,
                    "foodType": words,
                }
                | {"id": self.new_uuid(), "creation_date": entered}
                for time_s, carbs_g, words in [*later, (item.time_s, item.carbs_g, item.words)]
            ]
            self._searches[key] = f"find[carbs][$exists]=true&find[creation_date][$eq]={entered}"
        await self.ok("POST", "treatments.json", [each | {"enteredBy": "iAPS"} for each in sent])

    async def deleted(self, key):
        await self.ok("DELETE", f"treatments.json?{self._searches[key]}")


class AAPS(App):
    """BolusExtension.kt and CarbsExtension.kt. The calculator puts its note on the bolus and the meal."""

    tells_of_sensors = False

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._ids = {}

    async def send_readings(self, readings):
        await self.ok("POST", "entries", [entry(*each, isValid=True) for each in readings])

    async def added(self, key, item):
        if item.insulin:
            sent = [self._base(item.time_s, "left arm") | {"insulin": item.insulin, "type": "PRIMING"}]
        else:
            bolus = self._base(item.time_s - 900, item.words) | {
                "insulin": 3,
                "type": "NORMAL",
                "isSMB": False,
            }
            sent = [bolus, self._base(item.time_s, item.words) | {"carbs": item.carbs_g}]
        self._ids[key] = [(await self.ok("POST", "treatments", each))[0]["_id"] for each in sent]

    async def deleted(self, key):
        for its_id in self._ids[key]:
            await self.ok("DELETE", f"treatments/{its_id}")

    def _base(self, time_s, notes):
        times = {"created_at": iso(time_s), "date": round(time_s * 1000)}
        return {
            "eventType": "Meal Bolus",
            "identifier": self.new_uuid(),
            "notes": notes,
            "isValid": True,
            **times,
        }


class GlucoDataHandler(App):
    """NightscoutUploader.kt. It uploads readings and nothing else."""

    keeps_meals = tells_of_sensors = False

    async def send_readings(self, readings):
        await self.ok(
            "POST", "entries", [entry(*each, device="GlucoDataHandler", noise=1) for each in readings]
        )


APPS = (XDrip, Juggluco, XDrip4iOS, Loop, Trio, IAPS, AAPS, GlucoDataHandler)
