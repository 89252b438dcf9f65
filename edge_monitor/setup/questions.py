"""What `init` asks in a terminal. An answer that will not do is explained and asked for again."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import typer

from edge_monitor.config import FAMILIES, Config, broker_url
from edge_monitor.config.web import Address
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.setup.first_config import DEFAULT_PROFILE, NONE, Choices, flagged_keys
from edge_monitor.sources.fault import SourceError
from edge_monitor.sources.profiles import load_device, offered_profiles
from edge_monitor.sources.settings import FILE_SUFFIX, Key

MY_PHONE = "my phone"
EVERY_NETWORK = "0.0.0.0"

_say = partial(typer.echo, err=True)
_prompt = partial(typer.prompt, err=True)
_confirm = partial(typer.confirm, err=True)


def ask(choices: Choices, flags: dict[str, str]) -> None:
    """Fill in `choices`, whose values are the defaults. `flags` has those for the devices' keys."""
    choices.wearer = _ask_setting("A label for the wearer, used in MQTT topics", choices.wearer, "wearer")
    glucose = _pick("Glucose", _profiles_for("glucose"), DEFAULT_PROFILE)
    if glucose != NONE:
        choices.devices.append(_ask_device(glucose, flags))
        choices.units = _ask_setting("Show glucose in mg/dL or mmol/L", choices.units, "units")
    listeners = _profiles_for("voice") | {MY_PHONE: "Its microphone, while the page is open"}
    voice = _pick("Voice", listeners, MY_PHONE if glucose == NONE else NONE)
    if voice == MY_PHONE:
        choices.tracking = ["voice"] if glucose == NONE else ["glucose", "voice"]
    elif voice != NONE:
        choices.devices.append(_ask_device(voice, flags))
    broker = _ask_setting(
        "MQTT broker, such as homeassistant.local",
        choices.broker or NONE,
        "mqtt",
        lambda url: None if url.lower() == NONE else {"url": broker_url(url)},
    )
    choices.broker = None if broker.lower() == NONE else broker
    if choices.broker:
        _ask_what_is_sent(choices, broker_url(broker))
    _ask_network(choices)


def _ask_what_is_sent(choices: Choices, url: str) -> None:
    families = _ask_setting(
        "Which events it gets",
        " ".join(choices.families or FAMILIES),
        "mqtt",
        lambda words: {"url": url, "families": words.replace(",", " ").split()},
    )
    choices.families = families.replace(",", " ").split()
    day = _ask_setting(
        "The first date of earlier data to send too, as YYYY-MM-DD",
        choices.history_from or NONE,
        "mqtt",
        lambda day: None if day.lower() == NONE else {"url": url, "history_from": day},
    )
    choices.history_from = None if day.lower() == NONE else day


def _ask_setting(question: str, default: str, key: str, as_value: Callable[[str], object] = str) -> str:
    while True:
        answer: str = _prompt(question, default=default).strip()
        try:
            check(Config, {key: as_value(answer)}, "That will not do")
            return answer
        except InputError as error:
            _say(str(error))


def _profiles_for(topic: str) -> dict[str, str]:
    return {NONE: ""} | {
        name: profile.default("description")
        for name, profile in offered_profiles().items()
        if topic == profile.settings_class.TOPIC
    }


def _pick(title: str, options: dict[str, str], default: str | None) -> str:
    """`options` has each name, and words about it. The answer is a name or its number."""
    _say(f"\n{title}")
    answers = {}
    for number, (name, words) in enumerate(options.items()):
        _say(f"  {number}  {name}: {words}" if words else f"  {number}  {name}")
        answers[str(number)] = answers[name.lower()] = name
    usual = str(list(options).index(default)) if default in options else None
    while (answer := _prompt("Number", default=usual).strip().lower()) not in answers:
        _say(f"Choose from 0 to {len(options) - 1}.")
    return answers[answer]


def _ask_device(profile: str, flags: dict[str, str]) -> dict[str, Any]:
    kind = offered_profiles()[profile].settings_class
    given = flagged_keys(kind, flags)
    while True:
        table = {"profile": profile, **given}
        for name, key in kind.declared_keys().items():
            if key.finder:
                table[name] = given.get(name) or _pick_found(key.label, key.finder)
            elif (key.asked == "always" or key.is_required) and name + FILE_SUFFIX not in given:
                table[name] = _ask_key(key, given.get(name))
        try:
            load_device(table, Path())
            return table
        except InputError as error:
            _say(f"That will not do: {error}")


def _ask_key(key: Key, given: str | None) -> str | None:
    if key.choices:
        return _pick(key.label, dict(key.choices), given and given.lower())
    question = f"{key.label} ({key.help.removesuffix('.')})" if key.help else key.label
    default = given or key.suggestion or (None if key.is_required else "")
    return _prompt(question, default, hide_input=key.is_secret, show_default=bool(default)) or None


def _pick_found(title: str, finder: str) -> str | None:
    try:
        names: list[str] = resolve_name(finder)()
    except SourceError as error:
        _say(str(error))
        return None
    if not names:
        _say(f"{title}: none is found. It will be looked for when the daemon runs.")
        return None
    return _pick(title, dict.fromkeys(names, ""), names[0])


def _ask_network(choices: Choices) -> None:
    address = Address.parse(choices.listen)
    if not address.is_loopback:
        return
    uploads = any(load_device(table, Path()).TAKES_UPLOADS for table in choices.devices)
    needs_phone = uploads or "voice" in choices.tracking or not choices.devices
    if not _confirm(
        "\nLet your phone reach this machine over the network, by HTTPS with a secret?", needs_phone
    ):
        return
    choices.listen = str(Address(EVERY_NETWORK, address.port))
    if uploads and choices.upload_listen is None:
        _say("Phone apps may refuse this machine's own certificate. Plain HTTP works, but others on the")
        _say("network can then read and forge the readings. Use it on your own hotspot or Wi-Fi only.")
        if _confirm("Also accept uploads over plain HTTP?", default=False):
            choices.upload_listen = str(Address(EVERY_NETWORK, address.port + 1))
