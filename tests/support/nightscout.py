"""A stand-in for a Nightscout site, after its lib/server/treatments.js and query.js."""

import itertools
import operator
import re
from datetime import datetime
from urllib.parse import parse_qsl, urlsplit

from tests.support.apps import iso
from tests.support.phone import api_secret
from tests.support.stand_in import Reply, StandIn

TOKEN = "monitor-0123456789abcdef"
COMPARISONS = {f"${name}": getattr(operator, name) for name in ("eq", "ne", "gt", "lt")}
COMPARISONS |= {"$gte": operator.ge, "$lte": operator.le, None: operator.eq}
COMPARISONS["$exists"] = lambda value, _: value is not None


class Site(StandIn):
    def __init__(self, now_s):
        super().__init__()
        self.now_s = now_s
        self.token = TOKEN
        """None for a site that anyone may read."""
        self.stored = {"entries": {}, "treatments": {}}
        self.most = 100_000
        self.scripted = {"entries": [], "treatments": []}
        self._numbers = itertools.count()

    @property
    def keys(self):
        return {"url": self.url, "token": TOKEN}

    def answer(self, request):
        route = re.match(r"/api/v1/(entries(?=/sgv\.json)|treatments(?=\.json))", request.path)
        if route is None:
            return Reply(b"Not Found", 404)
        if self.scripted[route[1]]:
            return self.scripted[route[1]].pop(0)
        if self.token and request.headers.get("api-secret") not in (self.token, api_secret(self.token)):
            return Reply({"status": 401, "message": "Unauthorized", "description": "Invalid/Missing"}, 401)
        return Reply(self._list(route[1], request.query))

    async def from_app(self, method, path, body):
        """The `send` of a stand-in app."""
        url = urlsplit(path)
        route, _, its_id = url.path.removeprefix("/api/v1/").removesuffix(".json").partition("/")
        query, documents = dict(parse_qsl(url.query)), body if isinstance(body, list) else [body]
        if route not in self.stored:
            return 200, {"version": "15.0.7"} if method == "GET" else [{"_id": "0" * 24} for _ in documents]
        if method == "GET":
            return 200, self._list(route, query)
        if method == "DELETE":
            for each in [its_id] if its_id else [found["_id"] for found in self._list(route, query)]:
                self.stored[route].pop(each, None)
            return 200, {}
        return 200, [self.put(route, each) for each in documents]

    def put(self, route, document):
        stored = dict(document)
        if route == "treatments":
            time = stored.pop("eventTime", None) or stored.get("created_at")
            stored["created_at"] = iso(datetime.fromisoformat(time).timestamp() if time else self.now_s())
            if stored.get("preBolus"):
                eaten_s = datetime.fromisoformat(stored["created_at"]).timestamp() + 60 * stored["preBolus"]
                copied = {key: stored.get(key) for key in ("eventType", "notes")}
                self.put(route, {**copied, "created_at": iso(eaten_s), "carbs": stored.pop("carbs", "")})
            stored = {
                key: value
                for key, value in stored.items()
                if value or key not in ("carbs", "insulin", "notes")
            }
        if not re.fullmatch(r"[0-9a-f]{24}", stored.get("_id", "")):
            stored["_id"] = f"{int(self.now_s()):08x}{next(self._numbers):016x}"
        self.stored[route][stored["_id"]] = stored
        return stored

    def _list(self, route, query):
        order, typed = ("date", int) if route == "entries" else ("created_at", str)
        filters = [
            (match[1], COMPARISONS[match[2]], typed(value) if match[1] == order else value)
            for key, value in query.items()
            if (match := re.fullmatch(r"find\[(\w+)\](?:\[(\$\w+)\])?", key))
        ]
        if all(field != order for field, _, _ in filters):
            since_s = self.now_s() - 4 * 86400
            filters.append((order, operator.ge, since_s * 1000 if route == "entries" else iso(since_s)))
        found = list(self.stored[route].values())
        for field, compare, value in filters:
            found = [each for each in found if compare(each.get(field), value)]
        count = int(query.get("count", 10 if route == "entries" else 100))
        return sorted(found, key=operator.itemgetter(order), reverse=True)[: min(count, self.most)]
