"""The routes from which the page reads, and by which it sends commands."""

import asyncio
import json
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import ParamSpec

from aiohttp import web
from pydantic_core import to_json

from edge_monitor.core.commands import parse_command
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import to_record
from edge_monitor.core.validation import check
from edge_monitor.files.glucose_values import unit_named
from edge_monitor.findings.period import WEEK_DAYS, Period, report_period
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.web.views import View
from edge_monitor.web.views.foods import TypedMeal, foods_view, typed_view
from edge_monitor.web.views.glucose import glucose_view, history_view, shown_of, trends_view
from edge_monitor.web.views.meals import hints_view
from edge_monitor.web.views.voice import lung_view, voice_checks_view, voice_view

LONGEST_REPORT_DAYS = 366
_YEARS = range(1971, 3000)

Arguments = ParamSpec("Arguments")


def _json_reply(view: object) -> web.Response:
    return web.Response(body=to_json(view), content_type="application/json")


async def _json_body(request: web.Request) -> object:
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError):
        raise InputError(
            "the body is not valid JSON in UTF-8; for a command with no fields, send {}"
        ) from None


class PageApi:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._log, self._clock = monitor.log, monitor.clock
        self._config = monitor.config
        self._zone = monitor.config.zone
        self._one_report_at_a_time = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/glucose", self._glucose),
            web.get("/api/hints", self._hints),
            web.post("/api/typed", self._typed),
            web.get("/api/foods", self._foods),
            web.get("/api/trends", self._trends),
            web.get("/api/voice", self._voice),
            web.get("/api/voice-checks", self._voice_checks),
            web.get("/api/lung", self._lung),
            web.get("/api/history", self._history),
            web.get("/api/report", self._report),
            web.post("/api/commands/{name}", self._command),
        ]

    async def _glucose(self, request: web.Request) -> web.Response:
        now_s = await self._now_s()
        return await self._show(glucose_view, self._config, self._log, self._days(request, now_s), now_s)

    async def _hints(self, request: web.Request) -> web.Response:
        now_s = await self._now_s()
        shown = shown_of(self._days(request, now_s), now_s)
        return await self._show(hints_view, self._config, self._log, shown)

    async def _typed(self, request: web.Request) -> web.Response:
        typed = check(TypedMeal, await _json_body(request), "the meal")
        view = partial(typed_view, self._config, self._log, typed, await self._now_s())
        glucose = self._monitor.glucose
        return _json_reply(await self._monitor.run(glucose, glucose.with_words, view))

    async def _foods(self, _request: web.Request) -> web.Response:
        return await self._show(foods_view, self._config, self._log, await self._now_s())

    async def _trends(self, request: web.Request) -> web.Response:
        day = self._days(request, await self._now_s())
        return await self._show(trends_view, self._config, self._log, day)

    async def _voice(self, request: web.Request) -> web.Response:
        now_s = self._clock.now_s()
        return await self._show(voice_view, self._config, self._log, self._days(request, now_s), now_s)

    async def _voice_checks(self, _request: web.Request) -> web.Response:
        return await self._show(voice_checks_view, self._config, self._log, self._clock.now_s())

    async def _lung(self, _request: web.Request) -> web.Response:
        return await self._show(lung_view, self._log, self._log.wearer, self._clock.now_s())

    async def _history(self, request: web.Request) -> web.Response:
        week = self._days(request, await self._now_s(), WEEK_DAYS)
        return await self._show(history_view, self._log, week, self._config.target_mg_dl)

    async def _report(self, request: web.Request) -> web.Response:
        now_s = await self._now_s()
        first, last = self._date(request, "from", now_s), self._date(request, "to", now_s)
        if not 0 <= (last - first).days < LONGEST_REPORT_DAYS:
            raise InputError(f"a report runs forwards, for {LONGEST_REPORT_DAYS} days at most")
        units = unit_named(request.query.get("units"), "units") or self._config.units
        days, name = Period.of_days(first, last, self._zone), request.query.get("name", "")
        async with self._one_report_at_a_time:
            html = await asyncio.to_thread(self._render_report, days, now_s, units, name)
        disposition = f'attachment; filename="edge-monitor-{first}-to-{last}.html"'
        return web.Response(text=html, content_type="text/html", headers={"Content-Disposition": disposition})

    async def _command(self, request: web.Request) -> web.Response:
        data = await _json_body(request)
        events = await self._monitor.execute(parse_command(request.match_info["name"], data))
        return _json_reply([json.loads(to_record(event, self._log.wearer).json) for event in events])

    def _render_report(self, days: Period, now_s: float, units: str, name: str) -> str:
        from edge_monitor.outputs.report.render import render_report

        # The rest of today is not a gap in monitoring.
        period = report_period(self._log, days.start_s, min(days.end_s, now_s), self._zone, now_s)
        return render_report(self._log, period, units, name=name, config=self._config)

    async def _now_s(self) -> float:
        """The writer's "now" for glucose and meals. Voice and lung events are dated by the clock itself."""
        return await asyncio.to_thread(self._monitor.now_s)  # it reads the log, which an erase may hold

    def _days(self, request: web.Request, now_s: float, count: int = 1) -> Period:
        last = self._date(request, "date", now_s)
        return Period.ending_on(last, count, self._zone)

    def _date(self, request: web.Request, name: str, now_s: float) -> date:
        """Today, where the query names no day."""
        if name not in request.query:
            return datetime.fromtimestamp(now_s, self._zone).date()
        try:
            day = date.fromisoformat(request.query[name])
        except ValueError:
            day = date.min
        if day.year not in _YEARS:
            raise InputError(f"{name}: expected a day such as 2026-03-01")
        return day

    @staticmethod
    async def _show(
        view: Callable[Arguments, View], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> web.Response:
        return _json_reply(await asyncio.to_thread(view, *args, **kwargs))
