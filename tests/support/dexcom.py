"""A stand-in for Dexcom Share, after what pydexcom sends and expects. Each region is a path on it."""

from tests.support.stand_in import Reply, StandIn

USERNAME, PASSWORD = "wearer@example.org", "correct horse"
ACCOUNT_ID = "1e913fce-0000-4000-8000-00000000aaaa"
APPLICATION_IDS = {
    "us": "d89443d2-327c-4a6f-89e5-496bbb0317db",
    "ous": "d89443d2-327c-4a6f-89e5-496bbb0317db",
    "jp": "d8665ade-9673-4e27-9ff6-92db4ce13d13",
}
LOGIN, SESSION = "AuthenticatePublisherAccount", "LoginPublisherAccountById"
READ = "ReadPublisherLatestGlucoseValues"


def refusal(code, message=""):
    return Reply({"Code": code, "Message": message, "SubCode": "", "TypeName": "FaultException"}, 500)


def value(time_s, mg_dl):
    date = f"Date({round(time_s * 1000)}"
    return {"WT": f"{date})", "ST": f"{date})", "DT": f"{date}-0400)", "Value": mg_dl, "Trend": "Flat"}


class DexcomShare(StandIn):
    def __init__(self, now_s):
        super().__init__()
        self.now_s = now_s
        self.region = "us"
        self.readings = []
        """Pairs of time and value. Those in the future are not served yet."""
        self.sessions = set()
        self.scripted = {LOGIN: [], SESSION: [], READ: []}
        self.login_times_s = []

    @property
    def keys(self):
        return {"username": USERNAME, "password": PASSWORD, "api_url": self.url + "/{region}"}

    def calls(self, route):
        return [request for request in self.requests if request.path.endswith(route)]

    def answer(self, request):
        _, region, *_, route = request.path.split("/")
        group = "Publisher" if route == READ else "General"
        if request.path != f"/{region}/ShareWebServices/Services/{group}/{route}" or request.body is None:
            return Reply(b"Not Found", 404)
        if route == LOGIN:
            self.login_times_s.append(self.now_s())
        if self.scripted[route]:
            return self.scripted[route].pop(0)
        if route == READ:
            return self._read(request.query)
        if request.body["applicationId"] != APPLICATION_IDS[region]:
            return refusal("ApplicationNotAuthenticated")
        field, who = ("accountName", USERNAME) if route == LOGIN else ("accountId", ACCOUNT_ID)
        if (region, request.body[field], request.body["password"]) != (self.region, who, PASSWORD):
            return refusal("SSO_InternalError", f"Cannot Authenticate by A{field[1:]}")
        if route == LOGIN:
            return Reply(ACCOUNT_ID)
        self.sessions.add(session := f"5e551011-0000-4000-8000-{len(self.requests):012}")
        return Reply(session)

    def _read(self, query):
        if query["sessionId"] not in self.sessions:
            return refusal("SessionIdNotFound")
        minutes, count, now_s = int(query["minutes"]), int(query["maxCount"]), self.now_s()
        if not (1 <= minutes <= 1440 and 1 <= count <= 288):
            return refusal("InvalidArgument")
        served = [each for each in self.readings if now_s - 60 * minutes <= each[0] <= now_s]
        return Reply([value(*each) for each in sorted(served, reverse=True)[:count]])
