"""The add-on's real launcher, between stand-ins for the Supervisor and its ingress."""

import json
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil

from ocs_agent.simulation.mosquitto import free_port
from tests.support.http import HttpServer, Reply
from tests.support.mqtt import PATIENCE_S
from tests.support.onboarding import neso_answer

PREFIX = "/api/hassio_ingress/Zx81"
# In place of 172.30.32.2. Browsers and tests come from 127.0.0.1.
INGRESS = "127.0.0.2"
HOST_ADDRESS = "127.0.0.1"

_LAUNCH = """
import json, pathlib, sys
from ocs_agent.service.homeassistant import addon
folder, addon.SUPERVISOR_URL = pathlib.Path(sys.argv[1]), sys.argv[2]
addon.OPTIONS_FILE, addon.ENV_FILE = folder / "options.json", folder / "ocs-agent.env"
addon._FIXED |= json.loads(sys.argv[3])
addon.become = lambda *_: None
addon.main()
"""


class Ingress(ThreadingHTTPServer):
    """As the Supervisor, it takes the prefix off, passes headers on, and answers 502 for a closed port."""

    def __init__(self, port):
        self.pages = pages = []

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                status, headers, body = 404, [], b"outside the prefix"
                if self.path.startswith(f"{PREFIX}/"):
                    status, headers, body = self.ask(
                        self.rfile.read(int(self.headers["Content-Length"] or 0))
                    )
                pages.append((self.path, status, body))
                with suppress(OSError):
                    self.send_response_only(status)
                    for header in headers:
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(body)

            def ask(self, body):
                added = {"X-Ingress-Path": PREFIX, "X-Forwarded-Host": self.headers["Host"]}
                connection = HTTPConnection("127.0.0.1", port, PATIENCE_S, (INGRESS, 0))
                try:
                    connection.request(
                        self.command, self.path[len(PREFIX) :], body, dict(self.headers) | added
                    )
                    response = connection.getresponse()
                    return response.status, response.getheaders(), response.read()
                except (OSError, HTTPException):
                    return 502, [], b"502: Bad Gateway"
                finally:
                    connection.close()

            do_GET = do_POST = relay  # noqa: N815

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}{PREFIX}/"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class RunningAddOn(ExitStack):
    """Home Assistant is reached directly, where the Supervisor would pass requests on."""

    def __init__(self, folder, broker, home_assistant, **options):
        super().__init__()
        self.folder, self.env_file = folder, folder / "ocs-agent.env"
        self.port, self.ocpp_port = free_port(), free_port()
        self.supervisor = supervisor = self.enter_context(HttpServer())
        address = {"host": "127.0.0.1", "port": broker.port if broker else 0}
        supervisor.on("/services/mqtt", {"data": address} if broker else Reply({"result": "error"}, 400))
        supervisor.on("/addons/self/info", {"data": {"network": {"9000/tcp": self.ocpp_port}}})
        interface = {"primary": True, "ipv4": {"address": [f"{HOST_ADDRESS}/8"]}}
        supervisor.on(
            "/network/info", {"data": {"interfaces": [{"primary": False, "ipv4": None}, interface]}}
        )
        supervisor.on("/intensity", neso_answer)
        (folder / "options.json").write_text(json.dumps({"dry_run": False, "more_settings": []} | options))
        self._fixed = {
            "OCS_DATA_DIR": str(folder),
            "OCS_HTTP_HOST": "127.0.0.1",
            "OCS_HTTP_PORT": str(self.port),
            "OCS_HTTP_ALLOW_FROM": INGRESS,
            # The status page knows the real ingress by its address.
            "OCS_HTTP_CONTROL": "open",
            "OCS_OCPP_HOST": "127.0.0.1",
            "OCS_OCPP_PORT": str(self.ocpp_port),
            "OCS_HA_URL": home_assistant.url,
            "OCS_HA_TOKEN": home_assistant.token,
            **{
                f"OCS_{name}_URL": supervisor.url for name in ("CARBON", "WEATHER", "PRICE", "SOLAR_FORECAST")
            },
        }
        self.ingress = self.enter_context(Ingress(self.port))

    def __enter__(self):
        environment = {name: text for name, text in os.environ.items() if not name.startswith("OCS_")}
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _LAUNCH, self.folder, self.supervisor.url, json.dumps(self._fixed)],
                env=environment | {"SUPERVISOR_TOKEN": "the-supervisors-token"},
                stdout=log,
                stderr=log,
            )
        self.callback(self._kill)
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def _kill(self):
        print(self.log)
        with suppress(psutil.NoSuchProcess):
            for process in (self.process, *psutil.Process(self.process.pid).children()):
                process.kill()
        self.process.wait()
