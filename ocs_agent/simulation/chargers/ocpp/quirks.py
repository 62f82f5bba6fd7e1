"""The ways in which real chargers differ from the specification, or use its freedoms."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Quirks:
    vendor: str = "Example"
    firmware: str = "1.0"
    # Keys that are added to its configuration, or replace the usual ones.
    configuration: Mapping[str, str] = field(default_factory=dict)

    sends_boot: bool = True
    redials_after_s: float = 0
    # What it does with an action, in place of carrying it out: a status, "silence" or "hang up".
    reactions: Mapping[str, str] = field(default_factory=dict)
    triggers_by_connector: bool = True
    garbles_configuration: bool = False
    lower_case_keys: bool = False
    least_interval_s: int = 1
    most_measurands: int = 20
    reboots_on_rare_measurands: bool = False

    starts_itself: bool = True
    only_tag: str | None = None
    preparing_times_out_s: float | None = None
    starts_after_stop: bool = True
    # The reason with which a limit of 0 ends the transaction, if it does.
    zero_stops: str | None = None
    reports_finishing: bool = True
    garbles_tag: bool = False
    status_after_stop: str = "Finishing"
    # Finishing or Preparing, for a socket in which the cable stays when the car leaves.
    status_without_car: str = "Available"
    # How long it goes on holding a car back once the limit allows a current.
    starts_late_s: float = 0

    top_level: int = 8
    # Kinds and purposes of profile, "periods" for a schedule of several, "zero" for a pause, and "idle"
    # for any profile outside a transaction.
    refuses: tuple[str, ...] = ()
    ignores: tuple[str, ...] = ()
    keeps_first_period_only: bool = False
    default_waits_for_next_charge: bool = False
    least_write_gap_s: float = 0
    forgets_on: tuple[str, ...] = ()
    spreads_watts_over_cars_phases: bool = False
    ignores_below_a: float = 0
    steps_a: tuple[int, ...] = ()
    jumps_for_s: float = 0

    measures: tuple[str, ...] = ("Energy.Active.Import.Register", "Power.Active.Import", "Current.Import")
    claims_offer_a: float | None = None
    register_offset_wh: float = 0
    register_restarts: bool = False
    entry_per_value: bool = False
    repeats_start_value: bool = False
    power_by_phase: bool = False
    kilowatts_and_neutral: bool = False
    samples_after_stop: bool = False
    replays_1970: bool = False
    # Its timestamps are this far ahead, and name no zone.
    local_time_h: float = 0
