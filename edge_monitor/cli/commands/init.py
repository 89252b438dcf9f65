"""`edge-monitor init`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edge_monitor.cli.app import ZoneOption, app

if TYPE_CHECKING:
    from edge_monitor.config import Config


@app.command()
def init(
    config: Annotated[
        Path | None, typer.Option(help="The file to write. Default: where `run` looks.")
    ] = None,
    profiles: Annotated[
        list[str] | None,
        typer.Option(
            "--profile", help="A device's profile, or none; may be repeated. Default: nightscout-upload."
        ),
    ] = None,
    wearer: Annotated[str, typer.Option(help="The wearer's label in events and MQTT topics.")] = "me",
    broker: Annotated[
        str | None, typer.Option(help="The MQTT broker, such as mqtt://127.0.0.1:1883.")
    ] = None,
    listen: Annotated[
        str, typer.Option(help="The page's address; 0.0.0.0:8787 lets a phone in.")
    ] = "127.0.0.1:8787",
    upload_listen: Annotated[str | None, typer.Option(help="A plain HTTP address for uploads only.")] = None,
    units: Annotated[str, typer.Option(help="Show glucose in mg/dL or mmol/L.")] = "mg/dL",
    email: Annotated[str | None, typer.Option(help="For librelinkup: the follower account.")] = None,
    username: Annotated[str | None, typer.Option(help="For dexcom-share: the wearer's own login.")] = None,
    password_file: Annotated[
        Path | None, typer.Option(help="For librelinkup or dexcom-share: the account's password.")
    ] = None,
    region: Annotated[str | None, typer.Option(help="The account's. Dexcom has us, jp and ous.")] = None,
    site_url: Annotated[str | None, typer.Option(help="For nightscout-site: its address.")] = None,
    token_file: Annotated[Path | None, typer.Option(help="For nightscout-site: a token to read it.")] = None,
    phone_url: Annotated[str | None, typer.Option(help="For phone-poll: the app's web server.")] = None,
    phone_secret_file: Annotated[Path | None, typer.Option(help="For phone-poll: the app's secret.")] = None,
    address: Annotated[str | None, typer.Option(help="For bluetooth-cgm: the sensor's address.")] = None,
    card: Annotated[str | None, typer.Option(help="For audio: part of the input's name.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="The data folder.")] = None,
    tz: ZoneOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Ask nothing, and take the defaults.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file, keeping it as .old.")] = False,
) -> None:
    """Write a private configuration with a fresh secret. In a terminal it asks, unless given --profile."""
    from edge_monitor.config import default_config_path
    from edge_monitor.setup import first_config, questions

    path = config or default_config_path()
    first_config.check_destination(path, may_replace=force)
    choices = first_config.Choices(wearer, listen, upload_listen, broker, tz, units, data_dir)
    flags: dict[str, dict[str, Any]] = {
        "librelinkup": {
            "email": email,
            "region": region,
            "password_file": first_config.secret_path(password_file),
        },
        "dexcom-share": {
            "username": username,
            "password_file": first_config.secret_path(password_file),
            "region": region,
        },
        "nightscout-site": {"url": site_url, "token_file": first_config.secret_path(token_file)},
        "phone-poll": {"url": phone_url, "secret_file": first_config.secret_path(phone_secret_file)},
        "bluetooth-cgm": {"address": address},
        "audio": {"card": card},
    }
    device_keys = {kind: first_config.given(keys) for kind, keys in flags.items()}
    if sys.stdin and sys.stdin.isatty() and not (yes or profiles):
        questions.ask(choices, device_keys)
    else:
        choices.devices = first_config.device_tables(profiles or ["nightscout-upload"], device_keys)
    _say_what_is_next(first_config.write_config(path, choices), path, is_default=config is None)


def _say_what_is_next(config: "Config", path: Path, is_default: bool) -> None:
    from edge_monitor.config import SYSTEM_CONFIG
    from edge_monitor.setup.web_check import LOOPBACK_REMEDY, phone_can_upload, upload_url
    from edge_monitor.web.secret import upload_secret

    print(f"Wrote {path}")
    web = config.web
    if web and web.secret and any(device.kind == "nightscout-upload" for device in config.devices):
        # Only a terminal is shown the secret, so that no log of an installation holds it.
        secret = upload_secret(web.secret.get_secret_value()) if sys.stdout.isatty() else "SECRET"
        url = upload_url(web)
        print("\nIn the phone app's Nightscout upload settings:")
        print(f"  xDrip+    base URL {url.replace('://', f'://{secret}@')}/api/v1/")
        print(f"  Others    URL {url} and secret {secret}")
        print("Others are Juggluco, xDrip4iOS, Loop, Trio and GlucoDataHandler. Trio takes only https://.")
        print("The page shows the same under Settings.")
        if not phone_can_upload(web):
            print(f"So far only this machine can reach that address. {LOOPBACK_REMEDY}")
    option = "" if is_default or path == SYSTEM_CONFIG else f" --config {shlex.quote(str(path))}"
    start = "sudo systemctl restart edge-monitor" if path == SYSTEM_CONFIG else f"edge-monitor run{option}"
    print(f"\nStart it:       {start}")
    print(f"Check it:       edge-monitor doctor{option}")
    print(f"Open the page:  edge-monitor pair{option}")
