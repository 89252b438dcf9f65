"""A kind of device that the product has never heard of needs a class, a line in a table and a profile."""

from typing import Annotated, Literal

import pytest
import typer
from pydantic import SecretStr
from typer.testing import CliRunner

from edge_monitor.cli.main import whole_app
from edge_monitor.config import load_config
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import ConfiguredPath
from edge_monitor.setup import questions
from edge_monitor.setup.doctor import examine
from edge_monitor.setup.first_config import Choices
from edge_monitor.sources import profiles
from edge_monitor.sources.settings import GlucoseDevice, Key, WebAddress
from edge_monitor.web.settings import changes

PROFILE = """kind = "toy"
description = "A toy meter"
[offer]
rank = 1
title = "Toy"
summary = "For tests"
"""
URL = "http://127.0.0.1:1"


class ToyDevice(GlucoseDevice):
    SOURCE = f"{__name__}:ToySource"

    kind: Literal["toy"]
    hub_url: Annotated[WebAddress, Key("Hub", help="On its label.", flag="--hub-url", input="url")]
    pin: Annotated[
        SecretStr | None, Key("PIN", flag="--pin-file", is_required=True, tied_to=("hub_url",))
    ] = None
    pin_file: ConfiguredPath | None = None
    arm: Annotated[Literal["l", "r"], Key("Arm", choices={"l": "Left", "r": "Right"})] = "l"
    gain: float = 1


class ToySource:
    kind = "glucose"

    def __init__(self, device):
        self.name = device.name

    async def run(self, hub):
        hub.report(self.name, "glucose", "stale", "it is a toy")
        await hub.clock.sleep(60)


@pytest.fixture(autouse=True)
def toy_kind(tmp_path, monkeypatch):
    (folder := tmp_path / "profiles").mkdir()
    (folder / "toy.toml").write_text(PROFILE)
    monkeypatch.setattr(profiles, "DEVICE_PROFILES_DIR", folder)
    monkeypatch.setitem(profiles.DEVICE_KINDS, "toy", f"{__name__}:ToyDevice")


def test_init_has_its_flags_and_the_doctor_tries_it(tmp_path):
    path = tmp_path / "config.toml"
    assert "For toy: Hub. On its label." in CliRunner().invoke(whole_app(), ["init", "--help"]).output
    flags = ["--config", path, "--data-dir", tmp_path, "--listen", "127.0.0.1:0"]
    flags += ["--profile", "toy", "--hub-url", URL, "--pin-file", "pin"]
    CliRunner().invoke(whole_app(), ["init", *map(str, flags)], catch_exceptions=False)
    config = load_config(path)
    assert (config.devices[0].hub_url, config.devices[0].pin_file) == (URL, tmp_path / "pin")
    assert ("toy", "warning", "stale: it is a toy", None) in examine(config, path)


def test_init_asks_for_its_keys_until_they_will_do():
    choices, asking = Choices("me", "0.0.0.0:8787"), typer.Typer()
    asking.command("ask")(lambda: questions.ask(choices, {}))
    answers = ["", "toy", "nowhere", "1234", "l", URL, "1234", "r", "", "", ""]
    screen = CliRunner().invoke(asking, input="\n".join(answers) + "\n", catch_exceptions=False).output
    assert choices.devices == [{"profile": "toy", "hub_url": URL, "pin": "1234", "arm": "r"}]
    assert "hub_url: expected an address" in screen
    assert "1234" not in screen


def test_the_page_gets_its_form():
    form = changes.device_forms()["toy"]
    assert (form["title"], form["topic"]) == ("Toy", "glucose")
    assert [
        (each["key"], each["type"], each["is_required"], each["is_fixed"]) for each in form["fields"]
    ] == [
        ("hub_url", "url", True, True),
        ("pin", "password", True, False),
        ("arm", "text", False, False),
    ]
    assert form["fields"][2]["options"] == [("l", "Left"), ("r", "Right")]


def test_the_page_sees_and_changes_only_what_was_declared(tmp_path):
    file = ConfigFile(tmp_path / "config.toml")

    def edit(change, *arguments):
        text = file.edited(lambda tables: change(tables, file.parse(file.text()), *arguments))
        config = file.parse(text)
        file.write(text)
        return changes.shown(config)["devices"]

    with pytest.raises(InputError, match="give the pin or a pin_file"):
        edit(changes.add_device, {"profile": "toy", "hub_url": URL})
    edit(changes.add_device, {"profile": "toy", "hub_url": URL, "pin": "1234"})
    shown = edit(changes.change_device, "toy", {"arm": "r", "pin": "5678"})
    assert shown == [{"kind": "toy", "name": "toy", "hub_url": URL, "arm": "r"}]
    for key, words in {
        "hub_url": "add it again",
        "pin_file": "cannot be set",
        "gain": "cannot be set",
    }.items():
        with pytest.raises(InputError, match=words):
            edit(changes.change_device, "toy", {key: "2"})


@pytest.mark.parametrize(("annotation", "words"), [(ConfiguredPath, "no file"), (SecretStr, "tied_to")])
def test_a_declaration_that_would_open_a_guard_is_refused(annotation, words):
    class Careless(GlucoseDevice):
        extra: Annotated[annotation | None, Key("Extra")] = None

    with pytest.raises(TypeError, match=words):
        Careless.declared_keys()
