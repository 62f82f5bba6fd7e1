"""One stay of a car in a life, judged against the bench's truth."""

from ocs_agent.series import MINUTE, hours_between
from tests.support.night import GRACE, RETRYING_SHARE, TOLERANCE_KWH

# A level is met within these points.
LEVEL_TOLERANCE = 3.0
# The agent has this long to publish what it can know.
_NOTICE = 10 * MINUTE
_SHORT_SHARE = 0.1


class Stay:
    """`car` is None for one whose goal is the usual energy."""

    def __init__(self, life, index, car, body):
        self._life, self._home, self._index = life, life.home, index
        self.car, self._body, self.owner = car, body, car
        self.story = f"{life.story}, {car.name if car else 'energy goal'} on charger {index + 1}"
        self._departure, self._arrival_percent = life.departure, car and car.percent
        self._since, self._since_kwh = self._home.now, 0.0
        self._doomed_since, self._told_at = None, None
        self.has_departed = self.was_short = self.level_moved = False
        self.avoidably_short = self.unannounced = self.falsely_done = None

    def excuse(self):
        self._since, self._since_kwh, self._doomed_since = self._home.now, self._body.charged_kwh, None

    @property
    def _wanted_kwh(self):
        """What the agent could know that the car wants, as far as it would take that."""
        car, body, wanted_kwh = self.car, self._body, self._life.goal_kwh
        if car:
            by_level_kwh = (car.target_percent - LEVEL_TOLERANCE - self._arrival_percent) * car.point_kwh
            # A car whose service is silent cannot be told from a guest.
            wanted_kwh = min(by_level_kwh, wanted_kwh) if car.is_silent else by_level_kwh
        return min(wanted_kwh, body.charged_kwh + body.room_kwh)

    @property
    def _full_kw(self):
        body, device = self._body, self._home.devices[self._index]
        most_a = device.settings.max_current if self._index else self._life.most_a
        phases = min(body.phases, device.live_phases if device.switch_fails else 3)
        return (
            min(most_a, body.max_current_a)
            * body.uptake
            * phases
            * 0.23
            * (RETRYING_SHARE if device.switch_fails else 1)
        )

    def observe(self):
        home, life, car, body = self._home, self._life, self.car, self._body
        if car and self._told_at is None:
            # Until its level on arrival has come, no message could have told.
            self.excuse()
            if car.reported_percent is not None and car.reported_percent <= car.percent + 1:
                self._told_at = home.now
            return
        self.level_moved |= bool(car and car.reported_percent >= self._arrival_percent + 5)
        state = self._published()
        if state is None or not body.plugged or home.now - self._since < GRACE:
            return
        missing_kwh = self._wanted_kwh - body.charged_kwh
        is_well_short = missing_kwh > max(_SHORT_SHARE * self._wanted_kwh, TOLERANCE_KWH)
        if state["reason"].startswith("Goal reached") and is_well_short and not body.asleep:
            self.falsely_done = self.falsely_done or f"{missing_kwh:.1f} kWh short at {home.now:%H:%M}"
        possible_kwh = self._full_kw * hours_between(home.now, self._departure)
        is_hidden = self._index == 0 and (life.power_is_hidden or life.overruled)
        if self.has_departed or is_hidden or missing_kwh - possible_kwh < 0.5 or state["shortfall_kwh"]:
            self._doomed_since = None
        elif self._doomed_since is None:
            self._doomed_since = home.now
        elif home.now - self._doomed_since > _NOTICE:
            self.unannounced = self.unannounced or f"certain since {self._doomed_since:%H:%M}"

    def depart(self):
        home, life, body = self._home, self._life, self._body
        if self.has_departed:
            return
        # A car that never drew excuses the agent only if it was offered current at the end.
        is_hidden = self._index == 0 and life.power_is_hidden and (home.device.offer_a or not body.asleep)
        if life.out_of_control or is_hidden or (self._index == 0 and life.overruled):
            self.excuse()
        hours = max(hours_between(self._since + GRACE, self._departure), 0)
        avoidable_kwh = min(self._wanted_kwh, self._since_kwh + self._full_kw * hours) - body.charged_kwh
        self.has_departed, self.was_short = True, self._wanted_kwh - body.charged_kwh > TOLERANCE_KWH
        if avoidable_kwh > TOLERANCE_KWH:
            self.avoidably_short = f"{avoidable_kwh:.2f} kWh"

    def _published(self):
        home = self._home
        is_live = home.agent and home.broker_up and not self._life.out_of_control
        return home.state(home.settings.chargers[self._index].name) if is_live else None
