"""The sequence of a switch between one and three phases, and what follows when it goes wrong."""

import math
from dataclasses import dataclass
from typing import Literal

from ocs_agent.chargers.charger import Charger
from ocs_agent.chargers.obedience import PATIENCE_S, may_move_phase_relay

# Between the move of a contactor and the next offer, for chargers that do not wait by themselves.
REST_S = 10
# A charger that says that it is switching may have been set to take its time.
LONGEST_SWITCH_S = 600
FIRST_RETRY_S, LONGEST_RETRY_S = 300, 3600
# A relay that is found back on three phases twice in this time has not rebooted, but is stuck.
BETWEEN_REBOOTS_S = 1800

_NAMES = {1: "one phase", 3: "three phases"}


@dataclass
class _Switch:
    phases: int
    began_s: float
    # Whether it interrupts a car that was drawing.
    interrupts: bool
    # The current is brought down, the charger takes the new count, and the car draws again.
    stage: Literal["lowering", "selecting", "resuming"] = "lowering"
    confirmed_s: float | None = None


@dataclass
class _Proof:
    """What the car's draw has shown since the charger last took a count."""

    phases: int | None
    since_s: float
    # Until the car has been seen to stop, a reading may be from before the switch.
    stopped: bool = False
    agreed: bool = False
    disagrees_since_s: float | None = None


@dataclass
class _Stay:
    """What is forgotten when the car leaves."""

    uses_more_than_one: bool = False
    # Why switching has ended for this car.
    ended: str | None = None
    retry_at_s: float = -math.inf
    rebooted_s: float = -math.inf
    retry_wait_s: float = FIRST_RETRY_S


class PhaseSwitching:
    """Once a switch has failed, or a car has not resumed, it only tries to get back to three phases."""

    def __init__(self, charger: Charger) -> None:
        self._charger, self._monitor, self._clock = charger, charger.monitor, charger.monitor.clock
        self._selector = charger.monitor.status.selector
        self._allowed = charger.monitor.settings.phase_switching
        self._switch: _Switch | None = None
        self._proof = _Proof(None, 0.0)
        self._stay = _Stay()
        # The phases that flow although the charger has taken the other count.
        self._stuck_on: int | None = None
        self._seen_gap_s = 0.0
        self._asked_a = 0

    @property
    def available(self) -> bool:
        is_able = self._selector.fitted is not False and not self._selector.locked
        is_able = is_able and not self._selector.only_before_charge
        return self._allowed and is_able and self._monitor.presence.online and not self._stay.ended

    @property
    def phases(self) -> int | None:
        """The phases that are switched on. During a switch, the most that may be."""
        return 3 if self._switch else self._stuck_on or self._selector.selected

    @property
    def under_way(self) -> bool:
        return self._switch is not None

    @property
    def gap_s(self) -> float:
        return max(self._selector.gap_s, self._seen_gap_s)

    @property
    def problem(self) -> str | None:
        ended = self._stay.ended
        return ended and (
            f"{ended}, so phase switching has ended until the car is unplugged. "
            "If that happens again, set OCS_PHASE_SWITCHING=false."
        )

    def unplugged(self) -> None:
        self._stay = _Stay()
        if self._switch and self._switch.stage == "resuming":
            self._switch = None

    def reconnected(self) -> None:
        """The command may have been lost with the connection, so the way back to three need not wait."""
        self._stay.retry_at_s = -math.inf

    def watch(self) -> None:
        """Move on by what the charger has reported."""
        if not (self._allowed or self._selector.boots_on_one):
            return
        switch = self._switch
        if switch and switch.stage != "resuming":
            self._await_charger(switch)
        if not switch or switch.stage == "resuming":
            self._check_draw()
        if self._switch and self._switch.stage == "resuming":
            self._await_car(self._switch)

    def steer(self, current_a: int, asked: int | None, least_a: int) -> tuple[int, int | None]:
        """The current to set now, and the phases to select with it."""
        self._asked_a = current_a
        meant_for_one = (asked or (self._allowed and self.phases)) == 1
        self._begin_or_cancel(asked)
        switch, selector, commanded_a = self._switch, self._selector, self._monitor.draw.commanded_a
        if switch is None:
            is_held_down = meant_for_one and not self._is_surely_on_one()
            return min(current_a, least_a) if is_held_down else current_a, None
        current_a = min(current_a, least_a)
        if switch.stage == "resuming":
            return current_a, None
        if not (selector.stops_first and commanded_a):
            current_a = 0
        # Fewer phases overload nothing, so they need not wait for the lower current.
        is_harmless = selector.stops_first and switch.phases == 1
        is_lowered = commanded_a == current_a and may_move_phase_relay(
            self._monitor, self._charger.contradicted
        )
        if switch.stage == "lowering" and (is_harmless or is_lowered) and not selector.busy:
            switch.stage, selector.ordered = "selecting", switch.phases
            if not selector.reads_back:
                selector.selected = switch.phases
        return current_a, switch.phases if switch.stage == "selecting" else None

    def _begin_or_cancel(self, asked: int | None) -> None:
        selector, stay, time_s = self._selector, self._stay, self._clock.time_s
        asked = asked if self.available else None
        phases = asked or (3 if self._is_due_back_on_three() else None)
        if self._switch:
            if asked and asked != self._switch.phases and self._switch.stage == "lowering":
                self._switch = None
        elif phases and (phases != selector.selected or self._stuck_on):
            self._switch = _Switch(phases, time_s, interrupts=bool(self._monitor.draw.drawing))
            if not asked:
                stay.retry_at_s = time_s + stay.retry_wait_s
                stay.retry_wait_s = min(2 * stay.retry_wait_s, LONGEST_RETRY_S)

    def _is_due_back_on_three(self) -> bool:
        selector, monitor = self._selector, self._monitor
        may_have_booted = selector.boots_on_one and monitor.status.connected and selector.ordered != 1
        needs_three = self._stay.ended or may_have_booted or (self._allowed and selector.only_before_charge)
        is_off_three = 1 in (selector.selected, self._stuck_on) and not selector.locked
        may_try = monitor.presence.online and self._clock.time_s >= self._stay.retry_at_s
        return bool(needs_three) and is_off_three and may_try and monitor.settings.phases == 3

    def _await_charger(self, switch: _Switch) -> None:
        selector, monitor = self._selector, self._monitor
        if switch.stage == "selecting" and selector.selected == switch.phases and not selector.busy:
            if switch.confirmed_s is None:
                switch.confirmed_s = self._clock.time_s
            if selector.stops_first or self._clock.since(switch.confirmed_s) >= REST_S:
                switch.stage = "resuming"
                self._prove_anew()
            return
        allowed_s = LONGEST_SWITCH_S if selector.busy else selector.gap_s + PATIENCE_S
        if not monitor.presence.online:
            self._switch = None
        elif self._clock.since(switch.began_s) > allowed_s and switch.confirmed_s is None:
            self._end(f"The charger did not switch to {_NAMES[switch.phases]}")
        elif self._clock.since(switch.began_s) > LONGEST_SWITCH_S:
            self._switch = None

    def _await_car(self, switch: _Switch) -> None:
        monitor, proof = self._monitor, self._proof
        waited_s = self._clock.since(proof.since_s)
        if not (switch.interrupts and self._asked_a):
            self._switch = None
        elif monitor.draw.drawing and (proof.agreed or proof.stopped):
            self._switch, self._seen_gap_s = None, self._clock.since(switch.began_s)
        elif waited_s > self._selector.gap_s + PATIENCE_S:
            self._switch = None
            if monitor.draw.drawing is False:
                self._end(f"The car did not resume after a switch to {_NAMES[switch.phases]}")

    def _prove_anew(self) -> None:
        self._proof, self._stuck_on = _Proof(self._selector.selected, self._clock.time_s), None
        self._monitor.draw.recount()
        self._monitor.draw.forget_offers()

    def _check_draw(self) -> None:
        if self._selector.selected != self._proof.phases:
            self._prove_anew()
        monitor, proof, selector = self._monitor, self._proof, self._selector
        proof.stopped |= monitor.draw.drawing is False
        if (drawn := self._drawn_on()) is None:
            proof.disagrees_since_s = None
            return
        self._stay.uses_more_than_one |= drawn == 3
        may_have_rebooted = proof.agreed and self._clock.since(self._stay.rebooted_s) > BETWEEN_REBOOTS_S
        if drawn == 3 and not selector.reads_back and (selector.selected is None or may_have_rebooted):
            # It was found so, or has rebooted. Nothing else would tell.
            if selector.selected == 1:
                self._stay.rebooted_s = self._clock.time_s
            selector.selected = 3
        if drawn == selector.selected:
            if not proof.agreed:
                monitor.draw.recount()
            proof.agreed, proof.disagrees_since_s = True, None
            # Three phases may pass for one while a car ramps up, but never one for three.
            self._stuck_on = None if drawn == 3 else self._stuck_on
            return
        proof.agreed &= drawn == 1
        is_fresh = proof.stopped or self._clock.since(proof.since_s) > selector.gap_s + PATIENCE_S
        if not is_fresh or self._stuck_on or not selector.selected:
            return
        if proof.disagrees_since_s is None:
            proof.disagrees_since_s = self._clock.time_s
        # A car may have only one phase, or go down to one as it fills.
        should_use_more = selector.live == 1 or (self._stay.uses_more_than_one and not proof.agreed)
        if drawn == 3 or (should_use_more and self._clock.since(proof.disagrees_since_s) > PATIENCE_S):
            self._stuck_on = drawn
            self._end(f"The charger did not switch to {_NAMES[selector.selected]}")

    def _drawn_on(self) -> int | None:
        """1, or 3 for any more, while the car draws."""
        draw = self._monitor.draw
        # Without a count, the power tells only if the charger offers what we have commanded.
        is_blind = self._charger.contradicted and not (draw.counted_phases or self._selector.live)
        several = None if is_blind else draw.on_several_phases
        return None if several is None else 3 if several else 1

    def _is_surely_on_one(self) -> bool:
        is_proven = self._proof.agreed or not self._monitor.meter.fitted
        return self.phases == 1 and (is_proven or self._stuck_on == 1)

    def _end(self, why: str) -> None:
        self._switch = None
        self._stay.ended = self._stay.ended or why
