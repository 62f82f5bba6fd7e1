"""What is remembered of a connector from one run to the next."""

from datetime import datetime

from pydantic import BaseModel

from ocs_agent.chargers.ocpp.profiles import Form


class Memory(BaseModel):
    vendor: str = ""
    firmware: str = ""

    # The form of limit that measurements have shown to work, and since when.
    form: Form | None = None
    form_found_at: datetime | None = None
    # A form that has worked once where another failed, which may have been chance.
    candidate: Form | None = None
    ignores_six_amps: bool = False
    # The phases by which the charger divides a limit in watts, if not those that are wired.
    watt_phases: int | None = None
    needs_start: bool = False
    starts_slowly: bool = False
    # Whether a limit of 0 ends the transaction.
    pause_stops: bool = False
    # Whether its composite schedule lacks the end of a limit; None until it has been asked.
    drops_end: bool | None = None
    # Changes to its set-up that are not to be asked for again.
    given_up: list[str] = []
    writes: int = 0
    # Whether the last limit that was written is a pause.
    is_paused: bool = False
    # Whether a TxProfile of ours may be in force, and the current of the default that lies under it.
    has_tx_profile: bool = False
    default_a: int | None = None

    # The last status, and what the last one that spoke of the plug said.
    status: str | None = None
    plugged: bool | None = None
    is_running: bool = False
    # The transaction whose StopTransaction has not come yet. A status may already have said that it is over.
    transaction: int | None = None
    started_at: datetime | None = None
    # When and why the last transaction ended, until the cable is pulled or another begins.
    ended_at: datetime | None = None
    ended_by_pause: bool = False
    ended_by_owner: bool = False
    car_has_left: bool = False
    # When the charger was last connected, kept only while a change of cars would not show in its status.
    seen_at: datetime | None = None
    # Whether this car has shown what current a limit in watts gives it.
    car_is_measured: bool = False

    def forget_abilities(self) -> None:
        self.form, self.form_found_at, self.ignores_six_amps = None, None, False
        self.watt_phases, self.pause_stops, self.given_up = None, False, []
        self.car_is_measured, self.starts_slowly = False, False
        self.candidate = self.drops_end = self.default_a = None
