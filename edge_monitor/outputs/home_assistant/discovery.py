"""The device and entities that Home Assistant is told of."""

from collections.abc import Collection
from typing import Any, get_args

from edge_monitor import __version__
from edge_monitor.config import FAMILIES
from edge_monitor.core.commands import LungCheckCommand
from edge_monitor.core.events.status import SourceKind, SourceState
from edge_monitor.outputs.mqtt.topics import Topics

MEAL_EVENT = "meal"
# The family of the entities whose key starts with each word.
_FAMILIES = {"glucose": "glucose", "last": "meal", "meal": "meal", "voice": "voice", "vocal": "voice"}
_FAMILIES |= {"lung": "lung", "held": "lung", "source": "source"}


def availability_topic(topics: Topics, kind: SourceKind) -> str:
    return topics.state(f"{kind}/status")


def discovery_config(topics: Topics, families: Collection[str] = FAMILIES) -> dict[str, Any]:
    identifier = topics.device_id

    def entity(platform: str, name: str, needs: SourceKind | None, **options: object) -> dict[str, Any]:
        online = [topics.status, *([availability_topic(topics, needs)] if needs else [])]
        availability = {"availability": [{"topic": topic} for topic in online], "availability_mode": "all"}
        return {"platform": platform, "name": name, **availability, **options}

    def sensor(
        name: str, needs: SourceKind | None, state: str, field: str, **options: object
    ) -> dict[str, Any]:
        template = f"{{{{ value_json.{field} }}}}"
        return entity(
            "sensor", name, needs, state_topic=topics.state(state), value_template=template, **options
        )

    components = {
        "glucose": sensor(
            *("Glucose", "glucose", "glucose", "mg_dl"),
            device_class="blood_glucose_concentration",
            unit_of_measurement="mg/dL",
            state_class="measurement",
            json_attributes_topic=topics.state("glucose"),
        ),
        "last_meal": sensor("Last meal", "glucose", "last-meal", "meal_time", device_class="timestamp"),
        "last_meal_carbs": sensor(
            *("Last meal carbohydrate", "glucose", "last-meal", "carbs_g"),
            unit_of_measurement="g",
            icon="mdi:food-apple",
            json_attributes_topic=topics.state("last-meal"),
        ),
        "last_meal_rise": sensor(
            *("Last meal rise", "glucose", "last-meal", "rise_mg_dl"),
            device_class="blood_glucose_concentration",
            unit_of_measurement="mg/dL",
            icon="mdi:chart-bell-curve",
            json_attributes_topic=topics.state("last-meal"),
        ),
        # Always available: an event entity that comes back from unavailable sets off automations again.
        "meal": {
            "platform": "event",
            "name": "Meal",
            "state_topic": topics.state("meal-event"),
            "event_types": [MEAL_EVENT],
            "icon": "mdi:silverware-fork-knife",
        },
        "voice_time_dose": sensor(
            *("Voice dose today", "audio", "voice-dose", "phonation_min"),
            device_class="duration",
            unit_of_measurement="min",
            state_class="total_increasing",
            json_attributes_topic=topics.state("voice-dose"),
        ),
        "vocal_load": sensor(
            *("Vocal load", "audio", "vocal-load", "measured_percent"),
            unit_of_measurement="%",
            state_class="measurement",
            icon="mdi:account-voice",
        ),
        "source_health": sensor(
            *("Source health", None, "sources", "worst"),
            device_class="enum",
            options=list(get_args(SourceState)),
            entity_category="diagnostic",
            json_attributes_topic=topics.state("sources"),
        ),
        "lung_check": entity(
            *("button", "Lung check", "audio"),
            command_topic=topics.command(LungCheckCommand.NAME),
            payload_press="{}",
            icon="mdi:lungs",
        ),
        "held_vowel": sensor(
            *("Lung check held vowel", None, "lung-check", "phonation_s"),
            device_class="duration",
            unit_of_measurement="s",
            json_attributes_topic=topics.state("lung-check"),
        ),
    }
    return {
        "device": {
            "identifiers": [identifier],
            "name": f"edge-monitor {topics.wearer}",
            "model": "edge-monitor",
            "sw_version": __version__,
        },
        "origin": {"name": "edge-monitor", "sw_version": __version__},
        # A component with its platform alone is how Home Assistant is told to remove it.
        "components": {
            key: {**each, "unique_id": f"{identifier}-{key}"}
            if _FAMILIES[key.partition("_")[0]] in families
            else {"platform": each["platform"]}
            for key, each in components.items()
        },
        "qos": 1,
    }
