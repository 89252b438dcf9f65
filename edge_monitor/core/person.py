"""The facts about a wearer that reference equations need. All are optional."""

from typing import Literal

from pydantic import Field

from edge_monitor.core.validation import Checked


class Person(Checked):
    age: float | None = Field(default=None, ge=3, le=120)
    sex: Literal["F", "M"] | None = None
    height_cm: float | None = Field(default=None, ge=80, le=250)
