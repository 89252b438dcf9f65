import pytest

from edge_monitor.config import load_config
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.errors import InputError

EXAMPLE = """wearer = "zoë"
data_dir = "data"

[mqtt]
url = "mqtt://127.0.0.1:1883"

[web]
listen = "127.0.0.1:8787"
secret = "at-least-12-characters"

[[device]]
profile = "nightscout-upload"
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "config.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_it_reads_as_any_editor_saves_it(tmp_path, encoding, newline):
    config = load(tmp_path, EXAMPLE.replace("\n", newline), encoding)
    assert (config.wearer, config.data_dir) == ("zoë", tmp_path / "data")
    assert [device.kind for device in config.devices] == ["nightscout-upload"]
    assert "at-least-12" not in repr(config)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_another_encoding_is_refused_with_what_to_do(tmp_path, encoding):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path, EXAMPLE, encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_what_only_an_earlier_release_read_is_migrated(tmp_path, encoding):
    path = tmp_path / "config.toml"
    path.write_bytes(("```toml\n" + EXAMPLE.replace(" = ", "\xa0= ") + "```\n").encode(encoding))
    ConfigFile(path).migrate()
    assert load_config(path).wearer == "zoë"


def test_a_faulty_file_is_not_rewritten(tmp_path):
    path, faulty = tmp_path / "config.toml", 'waerer = "me"'.encode("utf-16")
    path.write_bytes(faulty)
    with pytest.raises(InputError, match="unknown key 'waerer'"):
        ConfigFile(path).migrate()
    assert path.read_bytes() == faulty


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('waerer = "me"', "unknown key 'waerer'; the nearest valid key is 'wearer'"),
        ('[mqtt]\nurl = "mqtt://a"\npasword = "hush"', "mqtt: unknown key 'pasword'.*'password'"),
        ('[mqtt]\nurl = "http://me:hush@a"', r"mqtt\.url: expected mqtt://"),
        ('[mqtt]\nurl = "mqtt://a"\nca_file = "ca.pem"', "mqtts://"),
        ('[web]\nsecret = "hush"', r"web\.secret: needs at least 12"),
        ('wearer = "a/#"', "wearer: .*MQTT topic"),
        ('time_zone = "Mars/Olympus"', "time_zone: .*unknown"),
        ("format = 2", "upgrade edge-monitor"),
        ('[device]\nprofile = "microphone"', "two brackets"),
        ('[[device]]\nprofile = "microphone"\n[[device]]\nprofile = "microphone"', "its own name"),
        ('wearer\xa0= "me"', "line 1.*no-break spaces"),
        ('```toml\nwearer = "me"\n```', "remove the lines with ```"),
        ("wearer = me", "not valid TOML.*line 1"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause_but_no_secret(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"config\.toml.*{message}") as error:
        load(tmp_path, text)
    assert "hush" not in str(error.value)
