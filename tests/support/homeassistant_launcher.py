"""Runs a minimal real Home Assistant. Started with Home Assistant's Python: FOLDER HTTP_PORT MQTT_PORT.

The `hass` command would load dozens of integrations that reach for the network. This uses internal APIs
instead, and is known to work on 2025.4.4 and 2026.12.2.
"""

import asyncio
import json
import logging
import re
import signal
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

from homeassistant import bootstrap, config, config_entries, core, core_config, loader, setup
from homeassistant.components import calendar, http
from homeassistant.components.network import util as network
from homeassistant.components.recorder import statistics
from homeassistant.helpers import entity_registry, recorder

FOLDER, HTTP_PORT, MQTT_PORT = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
HTTP = {"server_host": ["127.0.0.1"], "server_port": HTTP_PORT}
# Newer releases keep the server's address in storage, and have another MQTT form.
STORAGE_SCHEMA = getattr(getattr(http, "config", None), "HTTP_STORAGE_SCHEMA", None)
NOT_ABOUT_US = (
    # This machine is busy, or lacks an optional speed-up.
    r"is taking (over|longer)|took [\d.]+ seconds|wrapping up the start|zlib_ng and isal"
    # A race within Home Assistant, whenever any discovery makes it load two MQTT platforms at once.
    r"|calls async_forward_entry_setups for integration mqtt"
)


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.bind" and isinstance(arguments[1], tuple) and arguments[1][1] != 0:
        host = arguments[1][0]  # Port 0 is a client about to connect.
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "::1", "localhost"):
        logging.error("Refused %s for %r", event, host)
        raise OSError("only loopback is allowed")


def store_http_settings():
    stable = STORAGE_SCHEMA(HTTP) | {"created_at": datetime.now(UTC).isoformat()}
    stable |= {"error": None, "error_message": None}
    data = {"pending": None, "yaml_migration_done": True, "stable": stable}
    (FOLDER / ".storage").mkdir(exist_ok=True)
    document = {"version": 3, "minor_version": 2, "key": "http", "data": data}
    (FOLDER / ".storage/http").write_text(json.dumps(document))


async def set_up(hass, settings, *domains):
    for domain in domains:
        assert await setup.async_setup_component(hass, domain, settings), domain


async def add_broker(hass):
    form = {"broker": "127.0.0.1", "port": MQTT_PORT}
    if STORAGE_SCHEMA:
        form["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    result = await hass.config_entries.flow.async_configure(flow["flow_id"], form)
    assert result["type"] == "create_entry", result


class Calendar(calendar.CalendarEntity):
    """Its events are in memory. The real calendars need libraries of their own."""

    _attr_name = "family"
    _attr_supported_features = calendar.CalendarEntityFeature.CREATE_EVENT
    events = ()

    @property
    def event(self):
        return self.events[-1] if self.events else None

    async def async_get_events(self, _hass, start, end):
        return [e for e in self.events if e.end_datetime_local > start and e.start_datetime_local < end]

    async def async_create_event(self, dtstart, dtend, summary, description=None, **_):
        self.events += (calendar.CalendarEvent(dtstart, dtend, summary, description),)
        self.async_write_ha_state()


async def add_test_aids(hass, settings):
    """A calendar, and actions for what the REST API lacks."""
    await set_up(hass, settings, "calendar")
    family = Calendar()
    await hass.data[calendar.DATA_COMPONENT].async_add_entities([family])

    async def clear_calendar(_call):
        family.events = ()

    async def list_statistics(_call):
        return {each["statistic_id"]: each for each in await statistics.async_list_statistic_ids(hass)}

    async def list_categories(_call):
        return {name: each.entity_category for name, each in entity_registry.async_get(hass).entities.items()}

    async def add_nord_pool(call):
        """The real integration and its library, with these answers by date in place of the exchange's."""

        async def answer(_client, _path, params, *_):
            return call.data["answers"].get(params["date"])

        patch("pynordpool.NordPoolClient._get", answer).start()
        for module in ("config_flow", "coordinator"):
            # Home Assistant's own HTTP client would join the network's multicast DNS.
            patch(f"homeassistant.components.nordpool.{module}.async_get_clientsession").start()
        flow = await hass.config_entries.flow.async_init("nordpool", context={"source": "user"})
        await hass.config_entries.flow.async_configure(flow["flow_id"], call.data["form"])

    for action in (clear_calendar, list_statistics, list_categories, add_nord_pool):
        hass.services.async_register(
            "test", action.__name__, action, supports_response=core.SupportsResponse.OPTIONAL
        )


async def create_token(hass):
    user = await hass.auth.async_create_user("test", group_ids=["system-admin"])
    refresh_token = await hass.auth.async_create_refresh_token(
        user, client_name="test", token_type="long_lived_access_token", access_token_expiration=timedelta(1)
    )
    return hass.auth.async_create_access_token(refresh_token)


async def main():
    stopping = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)
    hass = core.HomeAssistant(str(FOLDER))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)

    settings = await config.async_hass_config_yaml(hass)
    if not STORAGE_SCHEMA:
        settings["http"] = HTTP
    await set_up(hass, settings, "homeassistant", "persistent_notification")
    await core_config.async_process_ha_core_config(hass, settings["homeassistant"])
    recorder.async_initialize_recorder(hass)
    await set_up(hass, settings, "http", "auth", "api", "websocket_api", "recorder", "history")
    await add_test_aids(hass, settings)
    await set_up(hass, settings, "mqtt", "automation")
    await hass.async_start()
    if not (FOLDER / "token").exists():
        await add_broker(hass)
        (FOLDER / "token").write_text(await create_token(hass))
    (FOLDER / "ready").touch()
    await stopping.wait()
    await hass.async_stop()


logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(name)s: %(message)s")
logging.root.handlers[0].addFilter(lambda record: not re.search(NOT_ABOUT_US, record.getMessage()))
sys.addaudithook(stay_on_loopback)
# The original finds this machine's address by connecting a socket to public ones.
network.async_get_source_ip = lambda _target: "127.0.0.1"
if STORAGE_SCHEMA:
    store_http_settings()
asyncio.run(main())
