"""A carbon intensity service on a loopback port, which replays any grid on any clock."""

import json
import threading
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from ocs_agent.backtest.model import Grid
from ocs_agent.series import hour_number
from ocs_agent.service.process.clock import Clock

_FORECAST_HOURS = 36


class GridServer:
    """Speaks Energy-Charts' format, which needs no key. It never tells a measurement ahead of the clock."""

    def __init__(self, grid: Grid, clock: Clock) -> None:
        self._grid, self._clock = grid, clock
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                try:
                    body = json.dumps(answer(self.path)).encode()
                except ValueError:
                    self.send_error(HTTPStatus.BAD_REQUEST)
                    return
                self.send_response(HTTPStatus.OK)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)

    @property
    def settings(self) -> dict[str, str]:
        """The settings that point an agent here."""
        url = f"http://127.0.0.1:{self._server.server_port}"
        return {"carbon_provider": "energy-charts", "carbon_zone": "DE", "carbon_url": url}

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), name="grid", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, target: str) -> dict[str, Any]:
        address = urlsplit(target)
        if address.path != "/co2eq":
            raise ValueError("only /co2eq is served")
        query, present = dict(parse_qsl(address.query)), hour_number(self._clock.now())
        first, last = present - present % 24, present + _FORECAST_HOURS
        if "start" in query:
            first = max(hour_number(datetime.fromisoformat(query["start"])), self._grid.first_hour)
        if "end" in query:
            last = min(hour_number(datetime.fromisoformat(query["end"])), last)
        hours = range(first, last + 1)
        return {
            "unix_seconds": [3600 * hour for hour in hours],
            "co2eq": [
                self._grid.at(self._grid.intensity, hour) if hour <= present else None for hour in hours
            ],
            "co2eq_forecast": [self._grid.at(self._grid.forecast, hour) for hour in hours],
        }
