"""The webhook, against a server of our own on loopback."""

import asyncio
import json
from pathlib import Path

import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.station import parse_config
from fluxstation.station.health import webhook
from fluxstation.station.results import Result
from fluxstation.station.tasks import cancel
from tests.system.stations import NOON, TOWER, eventually

CONFIG = parse_config(f'{TOWER}\n[health]\nwebhook_env = "HOOK"\n', Path("station.toml"))


def test_alerts_arrive_in_order_after_failures_and_the_address_is_never_logged(monkeypatch, caplog):
    monkeypatch.setattr(webhook, "RETRY_S", (0,) * 50)
    monkeypatch.setattr(webhook, "DEADLINE_S", 2)
    answers, requests = [None, b"nonsense\n", 503, 200, 404, 204], []

    async def answer(reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        body = await reader.readexactly(int(head.partition("Content-Length: ")[2].split()[0]))
        requests.append((head, json.loads(body)))
        if reply := answers.pop(0):
            writer.write(reply if isinstance(reply, bytes) else b"HTTP/1.1 %d X\r\n\r\n" % reply)
        else:
            await asyncio.Event().wait()

    async def scenario():
        server = await asyncio.start_server(answer, "127.0.0.1", 0)
        monkeypatch.setenv(
            "HOOK", f"http://me:hush@127.0.0.1:{server.sockets[0].getsockname()[1]}/hush?k=hush"
        )
        hook = webhook.Webhook(CONFIG)
        for text in ("<!channel>", "second", "third"):
            hook.send(Result("alert", NOON, {"MESSAGE": text, "ADVICE": "Act."}, {"alert": "silent"}))
        running = asyncio.ensure_future(hook.run())
        await eventually(lambda: not answers)
        await cancel(running)
        server.close()

    asyncio.run(scenario())
    assert [body["fields"]["MESSAGE"] for _, body in requests] == ["<!channel>"] * 4 + ["second", "third"]
    head, body = requests[0]
    assert head.startswith("POST /hush?k=hush HTTP/1.1\r\n")
    assert "Authorization: Basic bWU6aHVzaA==" in head
    assert (body["text"], body["site"]) == ("test: &lt;!channel&gt;. Act.", "test")
    assert "TimeoutError" in caplog.text
    assert "HTTP 404" in caplog.text
    assert "hush" not in caplog.text


@pytest.mark.parametrize(
    "url", ["hush", "file:///hush", "http://h/hush hush", "http://h:hush/", "https:///hush"]
)
def test_a_bad_address_is_refused_without_being_repeated(monkeypatch, url):
    monkeypatch.setenv("HOOK", url)
    with pytest.raises(InputError, match="HOOK must hold an address") as refused:
        CONFIG.health.read_webhook()
    assert "hush" not in str(refused.value)
