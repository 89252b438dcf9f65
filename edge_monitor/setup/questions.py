"""What `init` asks in a terminal. An answer that will not do is explained and asked for again."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import typer

from edge_monitor.config import Config
from edge_monitor.config.web import Address
from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.setup.first_config import NONE, Choices
from edge_monitor.sources.audio import portaudio
from edge_monitor.sources.audio.portaudio import Card
from edge_monitor.sources.blocking import in_thread
from edge_monitor.sources.fault import SourceError
from edge_monitor.sources.profiles import load_device, read_profile, shipped_profiles


def sound_cards() -> list[Card]:
    """Raises SourceError."""
    try:
        return asyncio.run(in_thread(portaudio.PORTAUDIO.cards, portaudio.CALL_TIMEOUT_S))
    except TimeoutError:
        raise portaudio.hung() from None


def bluetooth_sensors(scan_s: float) -> list[tuple[str, str | None]]:
    """The address and name of each. Raises SourceError."""
    from edge_monitor.sources.bluetooth.link import scan

    return [(sensor.address, sensor.name) for sensor in asyncio.run(scan(Clock(), scan_s))]


MY_PHONE = "my phone"
GLUCOSE_PROFILES = (
    "nightscout-upload",
    "phone-poll",
    "librelinkup",
    "bluetooth-cgm",
    "dexcom-share",
    "nightscout-site",
)
VOICE_PROFILES = ("neck-accelerometer", "microphone")
EVERY_NETWORK = "0.0.0.0"
TETHERED_PHONE_URL = "http://_gateway:17580"

_say = partial(typer.echo, err=True)
_prompt = partial(typer.prompt, err=True)
_confirm = partial(typer.confirm, err=True)


def ask(choices: Choices, device_keys: dict[str, dict[str, Any]]) -> None:
    """Fill in `choices`, whose values are the defaults. `device_keys` has those for each kind of device."""
    choices.wearer = _ask_setting("A label for the wearer, used in MQTT topics", choices.wearer, "wearer")
    glucose = _pick_profile("Glucose", GLUCOSE_PROFILES, GLUCOSE_PROFILES[0])
    if glucose != NONE:
        choices.devices.append(_ask_device(glucose, device_keys))
        choices.units = _ask_setting("Show glucose in mg/dL or mmol/L", choices.units, "units")
    voice = _pick_profile("Voice", (*VOICE_PROFILES, MY_PHONE), MY_PHONE if glucose == NONE else NONE)
    if voice == MY_PHONE:
        choices.tracking = ["voice"] if glucose == NONE else ["glucose", "voice"]
    elif voice != NONE:
        choices.devices.append(_ask_device(voice, device_keys))
    broker = _ask_setting(
        "MQTT broker, such as mqtt://127.0.0.1:1883",
        choices.broker or NONE,
        "mqtt",
        lambda url: None if url.lower() == NONE else {"url": url},
    )
    choices.broker = None if broker.lower() == NONE else broker
    _ask_network(choices)


def _ask_setting(question: str, default: str, key: str, as_value: Callable[[str], object] = str) -> str:
    while True:
        answer: str = _prompt(question, default=default).strip()
        try:
            check(Config, {key: as_value(answer)}, "That will not do")
            return answer
        except InputError as error:
            _say(str(error))


def _pick_profile(title: str, names: tuple[str, ...], default: str) -> str:
    described = {name: read_profile(path)["description"] for name, path in shipped_profiles().items()}
    described[MY_PHONE] = "Its microphone, while the page is open"
    options = [NONE, *(f"{name}: {described[name]}" for name in names)]
    names = (NONE, *names)
    return names[_pick(title, options, names.index(default))]


def _pick(title: str, options: list[str], default: int) -> int:
    """The answer is an option's number, or its name: what stands before its colon."""
    _say(f"\n{title}")
    answers = {}
    for number, option in enumerate(options):
        _say(f"  {number}  {option}")
        answers[str(number)] = answers[option.partition(":")[0].lower()] = number
    while (answer := _prompt("Number", default=str(default)).strip().lower()) not in answers:
        _say(f"Choose from 0 to {len(options) - 1}.")
    return answers[answer]


def _ask_device(profile: str, device_keys: dict[str, dict[str, Any]]) -> dict[str, Any]:
    kind = read_profile(shipped_profiles()[profile])["kind"]
    given = device_keys.get(kind, {})
    while True:
        table = {"profile": profile, **given}
        if kind == "librelinkup":
            table["email"] = _prompt("Email address of the follower account", default=given.get("email"))
            if "password_file" not in given:
                table["password"] = _prompt("Its password", hide_input=True)
        elif kind == "dexcom-share":
            question = "The wearer's own Dexcom user name, email address or phone number (as +1...)"
            table["username"] = _prompt(question, default=given.get("username"))
            if "password_file" not in given:
                table["password"] = _prompt("Its password", hide_input=True)
            question = "The account's region: us, jp, or ous for every other country"
            table["region"] = _prompt(question, default=given.get("region"))
        elif kind == "nightscout-site":
            table["url"] = _prompt("The site's address, starting with https://", default=given.get("url"))
            if "token_file" not in given:
                question = "A token with the role `readable`, if the site needs one"
                table["token"] = _prompt(question, "", hide_input=True, show_default=False) or None
        elif kind == "phone-poll":
            question = "The app's address (_gateway is the phone whose hotspot this machine uses)"
            table["url"] = _prompt(question, given.get("url", TETHERED_PHONE_URL))
            if "secret_file" not in given:
                secret = _prompt("Its web server's secret, if any", "", hide_input=True, show_default=False)
                table["secret"] = secret or None
        elif kind == "audio" and "card" not in given:
            table["card"] = _ask_card()
        try:
            load_device(table, Path())
            return table
        except InputError as error:
            _say(f"That will not do: {error}")


def _ask_card() -> str | None:
    try:
        names = [card.name for card in sound_cards()]
    except SourceError as error:
        _say(str(error))
        return None
    if not names:
        _say("No sound input is plugged in. It will be looked for when the daemon runs.")
        return None
    return names[_pick("Sound input", names, 0)]


def _ask_network(choices: Choices) -> None:
    address = Address.parse(choices.listen)
    if not address.is_loopback:
        return
    uploads = any(device["profile"] == "nightscout-upload" for device in choices.devices)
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
