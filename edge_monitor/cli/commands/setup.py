"""Getting a machine ready: `init`, `doctor` and `devices`."""

import shlex
import sys
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from edge_monitor.cli.app import ZoneOption, app

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.sources.settings import Key


from edge_monitor.cli.app import ConfigOption
from edge_monitor.core.errors import InputError

DEVICE_FLAGS = "device flags"
COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}


class _WithDeviceFlags(TyperCommand):
    """Adds the flags that the kinds of device declare. They are loaded late, to keep other commands quick."""

    def get_params(self, ctx: Any) -> list[Any]:
        *own, help_option = super().get_params(ctx)
        return [*own, *self._device_options, help_option]

    @cached_property
    def _device_options(self) -> list[Any]:
        from edge_monitor.setup.first_config import device_flags

        return [_device_option(flag, keys) for flag, keys in device_flags().items()]


def _device_option(flag: str, keys: dict[str, "Key"]) -> Any:
    """An option that leaves its value in the context. Typer makes one only from a function's parameter."""

    def keep(context: typer.Context, value: str | None) -> None:
        if value is not None:
            context.meta.setdefault(DEVICE_FLAGS, {})[flag] = value

    declared = typer.Option(
        None,
        flag,
        metavar="<path>" if any(key.is_secret for key in keys.values()) else "<str>",
        help=" ".join(f"For {kind}: {_describe(key)}" for kind, key in keys.items()),
        expose_value=False,
        callback=keep,
    )
    holder = typer.Typer(add_completion=False)
    holder.command("holder")(lambda value=declared: None)
    (option,) = typer.main.get_command(holder).params
    option.name = flag
    return option


def _describe(key: "Key") -> str:
    choices = f" ({', '.join(key.choices)})" if key.choices else ""
    return f"{key.label}{choices}. {key.help or ''}".strip()


@app.command(cls=_WithDeviceFlags)
def init(
    context: typer.Context,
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
        str | None, typer.Option(help="The MQTT broker. A bare address outside your network gets TLS.")
    ] = None,
    families: Annotated[
        list[str] | None,
        typer.Option("--family", help="Send the broker only this family, such as glucose; may be repeated."),
    ] = None,
    history_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="Also send it what the log has from that date on.")
    ] = None,
    listen: Annotated[
        str, typer.Option(help="The page's address; 0.0.0.0:8787 lets a phone in.")
    ] = "127.0.0.1:8787",
    upload_listen: Annotated[str | None, typer.Option(help="A plain HTTP address for uploads only.")] = None,
    units: Annotated[str, typer.Option(help="Show glucose in mg/dL or mmol/L.")] = "mg/dL",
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
    choices.families, choices.history_from = families, history_from
    flags = context.meta.get(DEVICE_FLAGS, {})
    if sys.stdin and sys.stdin.isatty() and not (yes or profiles):
        questions.ask(choices, flags)
    else:
        choices.devices = first_config.device_tables(profiles or [first_config.DEFAULT_PROFILE], flags)
    _say_what_is_next(first_config.write_config(path, choices), path, is_default=config is None)


def _say_what_is_next(config: "Config", path: Path, is_default: bool) -> None:
    from edge_monitor.config import SYSTEM_CONFIG
    from edge_monitor.web.keys import upload_secret
    from edge_monitor.web.pairing import LOOPBACK_REMEDY, phone_can_upload, upload_url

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
        print("The page gives each app a secret of its own, under Settings.")
        if not phone_can_upload(web):
            print(f"So far only this machine can reach that address. {LOOPBACK_REMEDY}")
    option = "" if is_default or path == SYSTEM_CONFIG else f" --config {shlex.quote(str(path))}"
    start = "sudo systemctl restart edge-monitor" if path == SYSTEM_CONFIG else f"edge-monitor run{option}"
    print(f"\nStart it:       {start}")
    print(f"Check it:       edge-monitor doctor{option}")
    print(f"Open the page:  edge-monitor pair{option}")


@app.command()
def doctor(config: ConfigOption = None) -> None:
    """Check each configured part, and say how to mend it. Exits 1 if one has failed."""
    from edge_monitor.config import default_config_path, load_config
    from edge_monitor.setup.doctor import examine

    path = config or default_config_path()
    if not path.exists():
        raise InputError(f"there is no configuration at {path}; write one with `edge-monitor init`")
    failed = False
    for finding in examine(load_config(path), path):
        verdict = typer.style(f"{finding.verdict:<8}", fg=COLOURS[finding.verdict])
        typer.echo(f"{verdict} {finding.part}: {finding.message}")
        if finding.remedy:
            typer.echo(f"{'':<8} {finding.remedy[0].upper()}{finding.remedy[1:].removesuffix('.')}.")
        failed |= finding.verdict == "FAILED"
    raise typer.Exit(int(failed))


@app.command()
def devices(
    scan_s: Annotated[
        float, typer.Option(min=0, max=600, help="Seconds to scan for sensors; 0 skips it.")
    ] = 5,
) -> None:
    """List sound inputs, and Bluetooth sensors in range."""
    import asyncio

    from edge_monitor.core.clock import Clock
    from edge_monitor.core.loose_json import as_text
    from edge_monitor.sources.audio import sound_cards
    from edge_monitor.sources.bluetooth.link import scan
    from edge_monitor.sources.fault import SourceError

    print("Sound inputs (give part of the name as `card`)")
    try:
        lines = [
            f"{card.name}: {card.rate_hz} Hz, channels: {card.channels}{', the default' * card.is_default}"
            for card in sound_cards()
        ]
    except SourceError as error:
        lines = [str(error)]
    _print_list(lines, "none. A card that the daemon or another program records from is not listed.")
    if not scan_s:
        return
    print("\nBluetooth glucose sensors (give one as `address`)", flush=True)
    try:
        lines = [f"{each.address}  {as_text(each.name) or ''}" for each in asyncio.run(scan(Clock(), scan_s))]
    except SourceError as error:
        lines = [str(error)]
    _print_list(lines, "none. Libre and Dexcom sensors never show here; read those through the phone.")


def _print_list(lines: list[str], when_empty: str) -> None:
    for line in lines or [when_empty]:
        print(f"  {line}")
