import io
import logging
import os
import pty
import re
import subprocess

import pytest
import segno

from edge_monitor.config.web import WebSettings
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.web.keys import Keys
from edge_monitor.web.pairing import announce, show_pairing
from tests.support.cli import COMMAND, run_cli
from tests.web.site import SECRET, served


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text(f'data_dir = "data"\n[web]\nlisten = "0.0.0.0:8787"\nsecret = "{SECRET}"')
    return path


def test_pair_draws_the_link_as_a_code(config):
    screen, terminal = pty.openpty()
    command = [*COMMAND, "pair", "--config", config, "--host", "pi.local", "--read-only", "--name", "Dr Ito"]
    subprocess.run(command, stdout=terminal, check=True, env=os.environ | {"PYTHONUTF8": "1"})
    shown = os.read(screen, 65536).decode().replace("\r", "")
    os.close(screen)
    os.close(terminal)
    key = re.search("#key=([0-9a-f]{40})", shown)[1]
    made = Keys(config.with_name("data")).find(key)
    assert (made.name, made.kind, made.access) == ("Dr Ito", "link", "read-only")
    link, code = f"https://pi.local:8787/#key={key}", io.StringIO()
    segno.make(link, error="L", micro=False).terminal(code, compact=True)
    assert link in shown
    assert code.getvalue() in shown


def test_the_key_stays_out_of_pipes_and_journals(config, caplog, capsys):
    done = run_cli("pair", "--config", config, expect=2)
    with caplog.at_level(logging.INFO):
        announce("https://pi.local:8787", Keys(config.parent))
    assert "terminal" in done.stderr
    assert "edge-monitor pair" in caplog.text
    assert "#key=" not in done.stdout + done.stderr + caplog.text + "".join(capsys.readouterr())


async def test_without_a_secret_the_daemon_makes_one_and_keeps_it(tmp_path):
    settings, terminal, keys = WebSettings(), Terminal(), set()
    for _ in range(2):
        async with served(tmp_path, web={"secret": None}) as web:
            keys.add(web.site.pairing_url.partition("#")[2])
            assert (await web.client.get("/api/about")).status == 401
    assert len(keys) == 1
    show_pairing(settings, "0" * 40, None, terminal)
    assert "Only this machine can open it" in terminal.getvalue()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"listen": "8787"}, "HOST:PORT"),
        ({"listen": "http://127.0.0.1:8787"}, "HOST:PORT"),
        ({"upload_listen": "pi:99999"}, "HOST:PORT"),
        ({"secret": "short"}, "12 characters"),
        ({"certificate": "mine.pem"}, "go together"),
    ],
)
def test_bad_settings_say_what_is_expected(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        check(WebSettings, table, "web", tmp_path)
