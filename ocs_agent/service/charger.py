"""One charger with all that belongs to it: its driver, its car's level, its goal and its stored state."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.chargers.remote import Remote
from ocs_agent.control.model.inputs import ChargerInputs, HomeCar
from ocs_agent.control.model.plan import Plan
from ocs_agent.control.model.readings import ChargerReading, LevelReading
from ocs_agent.control.model.state import ChargerState
from ocs_agent.control.observe.resume import after_restart
from ocs_agent.meters.level import LevelSource
from ocs_agent.series import MINUTE
from ocs_agent.service.commands import Goals
from ocs_agent.service.configure import charger_config
from ocs_agent.service.storage.samples import Averager
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings

# The names of connections. A charger with a broker of its own has one more.
MAIN = "main"
HOME_ASSISTANT = "home assistant"
OCPP = "ocpp"

_POWER_SERIES = "power/"
_POWER_MEMORY = timedelta(days=1)


class ServedCharger:
    def __init__(
        self, settings: ChargerSettings, site: Settings, store: Store, dry_run: bool, now: datetime
    ) -> None:
        self.settings, self.name, self._store = settings, settings.name, store
        self.remote = Remote(settings, read_note(store, f"device/{self.name}", dict, now))
        self.level = LevelSource(settings, read_note(store, f"level/{self.name}", LevelReading, now))
        self.cars = site.cars_on(settings)
        self.car_levels = {
            car.name: LevelSource(car, read_note(store, self._car_key(car.name), LevelReading, now))
            for car in self.cars
        }
        self.goals = Goals(settings, site.timezone, store, now, self.cars)
        own_link = f"charger {self.name}" if settings.charger_mqtt_host else MAIN
        self.link = {"homeassistant": HOME_ASSISTANT, "ocpp": OCPP}.get(self.remote.transport, own_link)
        self.config = charger_config(settings, self.remote, self.level.configured, dry_run)
        self.reading = ChargerReading()
        self.past_kw = Timeline(store.samples(_POWER_SERIES + self.name, now - _POWER_MEMORY))
        self._power_means = Averager(5 * MINUTE)
        self._stored_plan: Plan | None = None
        self._stored_memory = deepcopy(self.remote.memory)

    def inputs(self, reachable: bool, now: datetime) -> ChargerInputs:
        self.reading = self.remote.reading(now)
        if not reachable:
            self.reading = replace(self.reading, online=False, power_kw=None, offered_a=None)
        if ended := self._power_means.add(self.reading.power_kw, now):
            self.past_kw.overlay(ended)
            self._store.add_samples(_POWER_SERIES + self.name, [period for period in ended if period.value])
        cars = tuple(
            HomeCar(car.name, car.battery_kwh if car.has_level else None, car.target_soc, level.reading)
            for car, level in zip(self.cars, self.car_levels.values(), strict=True)
        )
        return ChargerInputs(self.config, self.goals.goal, self.reading, self.level.reading, cars)

    def _car_key(self, car: str) -> str:
        return f"level/{self.name}/{car}"

    def restore(self, now: datetime) -> ChargerState:
        state = read_note(self._store, f"point/{self.name}", ChargerState, now) or ChargerState()
        self._stored_plan = read_note(self._store, f"plan/{self.name}", Plan, now)
        return after_restart(replace(state, plan=self._stored_plan), now)

    def remember(self, state: ChargerState) -> None:
        if self.level.reading:
            write_note(self._store, f"level/{self.name}", self.level.reading)
        for car, level in self.car_levels.items():
            if level.reading:
                write_note(self._store, self._car_key(car), level.reading)
        # The plan is large and changes rarely.
        write_note(self._store, f"point/{self.name}", replace(state, plan=None))
        if state.plan is not self._stored_plan:
            write_note(self._store, f"plan/{self.name}", state.plan)
            self._stored_plan = state.plan

    def remember_device(self) -> None:
        """The user's own settings of the charger must be on disk before a command or a will replaces them."""
        memory = self.remote.memory
        if memory != self._stored_memory:
            self._stored_memory = deepcopy(memory)
            write_note(self._store, f"device/{self.name}", memory)
            self._store.commit()

    def forget_old(self, now: datetime) -> None:
        self.past_kw.drop_before(now - _POWER_MEMORY)
        self._store.prune_samples(_POWER_SERIES, now - _POWER_MEMORY)
