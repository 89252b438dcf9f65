"""Who may open the monitor: `pair`, `keys list` and `keys revoke`."""

import json
import sys
import time
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, ZoneOption, app
from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import iso_utc

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.web.keys import Keys

keys_app = typer.Typer(help="List and revoke the keys of phones and apps.", no_args_is_help=True)
app.add_typer(keys_app, name="keys")


@app.command()
def pair(
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    host: Annotated[
        str | None,
        typer.Option(help="The name or address by which the phone reaches this machine. Default: detected."),
    ] = None,
    name: Annotated[str, typer.Option(help="What to call it in the list of keys.")] = "",
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It sees the data and changes nothing.")
    ] = False,
    for_app: Annotated[
        bool, typer.Option("--app", help="Show a secret for an uploading app, in place of a code.")
    ] = False,
) -> None:
    """Show a QR code that pairs one phone."""
    from edge_monitor.cli.context import settings
    from edge_monitor.web.pairing import show_pairing, upload_url

    chosen = settings(config, data_dir)
    if chosen.devices and not chosen.web and not any(each.TAKES_UPLOADS for each in chosen.devices):
        raise InputError("the configuration has no [web] table; add one, or run `edge-monitor init`")
    if not sys.stdout.isatty():
        raise InputError("a key is shown only on a terminal; with ssh, add -t")
    keys, web = _keys(chosen), chosen.web_or_default
    if for_app:
        secret = keys.make("app", name or "App", time.time(), read_only=read_only)
        print(f"URL {upload_url(web)} and secret {secret}\nIt is not shown again.")
    else:
        show_pairing(web, keys.make("link", name, time.time(), read_only=read_only), host, sys.stdout)


@keys_app.command("list")
def list_keys(
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON for each key.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """List the keys. A key's last use can be up to an hour later than it says."""
    from edge_monitor.cli.context import settings

    chosen = settings(config, data_dir, tz)
    keys = _keys(chosen).listed(time.time())

    def when(time_s: float | None) -> str:
        return f"{datetime.fromtimestamp(time_s, chosen.zone):%Y-%m-%d %H:%M}" if time_s else "never"

    row = "{:<10}{:<8}{:<12}{:<18}{:<18}{}".format
    if not as_json:
        print(row("Id", "Kind", "Opens", "Made", "Last used", "Name"))
    for key in keys:
        if as_json:
            times = {"made": iso_utc(key.made_s), "last_used": key.used_s and iso_utc(key.used_s)}
            print(
                json.dumps({"id": key.id, "name": key.name, "kind": key.kind, "access": key.access} | times)
            )
        else:
            print(row(key.id, key.kind, key.access, when(key.made_s), when(key.used_s), key.name))


@keys_app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id or its name, from `keys list`.")],
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Shut out one phone or app. The daemon can go on running."""
    from edge_monitor.cli.context import settings

    keys = _keys(settings(config, data_dir))
    found = [each for each in keys.listed(time.time()) if key in (each.id, each.name)]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} keys have that name; give an id from `edge-monitor keys list`"
        )
    keys.revoke(found[0].id)
    print(f"Revoked {found[0].name or found[0].id}.")


def _keys(config: "Config") -> "Keys":
    """Only the daemon follows a change of secret, since this command may have been given another file."""
    from edge_monitor.web.keys import Keys
    from edge_monitor.web.pairing import find_secret

    keys = Keys(config.data_dir)
    if not keys.knows_a_secret:
        if not (secret := find_secret(config.web_or_default, config.data_dir)):
            raise InputError(
                "there is no secret yet; set `secret` in [web], or start the daemon to have one made"
            )
        keys.follow_secret(secret, time.time())
    return keys
