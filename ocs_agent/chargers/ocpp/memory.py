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
    ignores_six_amps: bool = False
    # The phases by which the charger divides a limit in watts, if not those that are wired.
    watt_phases: int | None = None
    needs_start: bool = False
    # Whether a limit of 0 ends the transaction.
    pause_stops: bool = False
    # Changes to its set-up that are not to be asked for again.
    given_up: list[str] = []
    writes: int = 0

    transaction: int | None = None
    started_at: datetime | None = None
    # Who ended the transaction of the car that is still plugged in.
    ended_by_pause: bool = False
    ended_by_owner: bool = False
    # Whether this car has shown what current a limit in watts gives it.
    car_is_measured: bool = False

    def forget_abilities(self) -> None:
        self.form, self.form_found_at, self.ignores_six_amps = None, None, False
        self.watt_phases, self.pause_stops, self.given_up = None, False, []
        self.car_is_measured = False
