"""The snapshot in Prometheus's text format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ocs_agent.service.report.snapshot import STATUSES, ShownState, Snapshot

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_CHARGER_GAUGES: dict[str, tuple[str, Callable[[ShownState], float | None]]] = {
    "connected": ("1 while a car is plugged in.", lambda state: state.connected),
    "problems": ("The number of problems shown.", lambda state: len(state.problems)),
    "current_amperes": ("The current offered to the car.", lambda state: state.current_a),
    "power_kw": ("The power that the car draws.", lambda state: state.power_kw),
    "goal_kwh": ("The goal of this charge.", lambda state: state.goal_kwh),
    "delivered_kwh": ("The energy delivered in this charge.", lambda state: state.delivered_kwh),
    "shortfall_kwh": ("The energy that will be missing at departure.", lambda state: state.shortfall_kwh),
    "departure_timestamp_seconds": ("The next departure.", lambda state: state.departure.timestamp()),
    "soc_percent": ("The car's charge level.", lambda state: state.soc_percent),
    "intensity_grams_per_kwh": ("The grid's CO2 intensity.", lambda state: state.intensity_g_per_kwh),
    "surplus_kw": ("The spare solar power.", lambda state: state.surplus_kw),
    "price_per_kwh": ("The price of electricity.", lambda state: state.price_per_kwh),
    "co2_grams": ("The CO2 emitted by this charge.", lambda state: state.co2_g),
    "co2_saved_grams": ("The CO2 saved against charging at once.", lambda state: state.co2_saved_g),
    "boost": ("1 while boost is on.", lambda state: state.boost),
    "promise_grams": ("The most CO2 above the least possible.", lambda state: state.promise_g),
    "bound_ratio": ("The worst-case cost ratio in force.", lambda state: state.bound),
}


def render_metrics(snapshot: Snapshot | None, healthy: bool) -> bytes:
    registry = CollectorRegistry()
    registry.register(_AgentCollector(snapshot, healthy))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


@dataclass(frozen=True, eq=False)
class _AgentCollector(Collector):
    """A value that is not known has no sample: it is never reported as 0."""

    snapshot: Snapshot | None
    healthy: bool

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("ocs_healthy", "1 while the control loop runs.", self.healthy)
        if self.snapshot is None:
            return
        yield GaugeMetricFamily(
            "ocs_forecast_error_grams_per_kwh",
            "The mean error of forecasts six hours ahead, over the last week.",
            self.snapshot.forecast_error,
        )
        for name, (meaning, read) in _CHARGER_GAUGES.items():
            gauge = GaugeMetricFamily(f"ocs_{name}", meaning, labels=["charger"])
            for charger in self.snapshot.chargers:
                if (value := read(charger.state)) is not None:
                    gauge.add_metric([charger.name], value)
            yield gauge
        energy = CounterMetricFamily("ocs_energy_kwh", "All the energy delivered.", labels=["charger"])
        status = GaugeMetricFamily("ocs_status", "1 for the present status.", labels=["charger", "status"])
        for charger in self.snapshot.chargers:
            energy.add_metric([charger.name], charger.state.total_energy_kwh)
            for name in STATUSES:
                status.add_metric([charger.name, name], charger.state.status == name)
        yield energy
        yield status
