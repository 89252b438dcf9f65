import ssl
import stat
import time

import aiohttp
import pytest

from edge_monitor.config.web import WebSettings
from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.web.tls import authority_der, make_bundle, prepare_tls
from tests.support.phone import xdrip_entry
from tests.web.site import APP_KEY, UPLOADS, served


def trusting(authority):
    context = ssl.create_default_context(cadata=authority)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    return context


@pytest.mark.parametrize(
    ("listen", "https"),
    [("127.0.0.1:1", False), ("localhost:1", False), ("[::1]:1", False), ("0.0.0.0:1", True), ("pi:1", True)],
)
def test_https_is_used_off_loopback(listen, https):
    assert WebSettings(listen=listen).uses_https is https


def test_it_listens_on_loopback_unless_told_otherwise():
    assert WebSettings().address.is_loopback


async def test_a_phone_that_installs_the_authority_trusts_the_page(tmp_path):
    async with served(tmp_path, web={"https": True}) as web:
        with pytest.raises(aiohttp.ClientConnectorCertificateError):
            await web.client.get("/")
        authority = await (await web.client.get("/authority.crt", ssl=False)).read()
        about = await (await web.client.get("/api/about", ssl=trusting(authority))).json()
    assert about["own_certificate"]
    kept = tmp_path / "data/web/certificate.pem"
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    assert kept.read_text().count("BEGIN PRIVATE KEY") == 1


def test_the_certificate_is_kept_until_it_is_nearly_over_or_damaged(tmp_path):
    def authority(days):
        return prepare_tls(WebSettings(https=True), tmp_path, time.time() + days * DAY_S).authority_der

    first = authority(0)
    assert authority(700) == first
    renewed = authority(770)
    assert renewed != first
    (tmp_path / "web/certificate.pem").write_text("cut short")
    assert authority(770) != renewed


async def test_the_users_certificate_is_used(tmp_path):
    bundle = make_bundle(["127.0.0.1"], time.time())
    (tmp_path / "mine.pem").write_bytes(bundle)
    async with served(tmp_path, web={"certificate": "mine.pem", "key": "mine.pem"}) as web:
        context = trusting(authority_der(bundle))
        assert (await web.client.get("/", ssl=context)).status == 200
        assert (await web.client.get("/authority.crt", ssl=context)).status == 404


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("text", "expected a PEM")])
def test_an_unusable_certificate_is_named(tmp_path, content, cause):
    path = tmp_path / "mine.pem"
    if content:
        path.write_text(content)
    with pytest.raises(InputError, match=f"mine.pem.*{cause}"):
        prepare_tls(WebSettings(certificate=path, key=path), tmp_path, 0)


async def test_apps_that_refuse_the_certificate_can_upload_but_not_read(tmp_path):
    async with (
        served(tmp_path, web={"https": True, "upload_listen": "127.0.0.1:0"}, device=UPLOADS) as web,
        aiohttp.ClientSession(web.site.upload_url, headers={"api-secret": APP_KEY}) as app,
    ):
        entries = [xdrip_entry(time.time(), 140)]
        assert (await app.post("/api/v1/entries", json=entries, headers={"api-secret": ""})).status == 401
        assert (await app.post("/api/v1/entries", json=entries)).status == 200
        for path in ("/", "/api/glucose"):
            assert (await app.get(path, headers=web.client.headers)).status == 404
        assert (await web.client.get("/api/glucose", ssl=False, headers=app.headers)).status == 401
        assert (await (await web.client.get("/api/glucose", ssl=False)).json())["mg_dl"] == [140]


async def test_a_port_in_use_is_named(web, tmp_path):
    address = web.site.url.removeprefix("http://")
    with pytest.raises(InputError, match=f"{address}.*choose another port"):
        async with served(tmp_path, web={"listen": address}, data_dir="second"):
            pass
