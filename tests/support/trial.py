"""What faults do to a timed home, and what the agent cannot be blamed for. Nights and lives share it."""

from ocs_agent.series import HOUR, MINUTE
from tests.support.limits import LimitJudge

# A wrong clock is corrected within this time, and other faults strike after it.
BOOT = 5 * MINUTE


def needs(*equipment):
    """Marks a fault with what its home must have."""

    def mark(fault):
        fault.needs = equipment
        return fault

    return mark


class Trial:
    """Faults strike the first charger between `start` and `departure`, which the subclass sets."""

    def __init__(self, home, rng, stack, has):
        self.home, self.rng, self.stack, self.has = home, rng, stack, has
        # Preparations run once all faults are set up.
        self.events, self.preparations = [], []
        # From when the agent is to blame, and what the car held then.
        self.since, self.since_kwh = home.now, 0.0
        self.out_of_control = self.house_jumps = 0
        self.power_is_hidden = self.overruled = False
        # Energy for which the agent is not to blame, and the current that it may use.
        self.uncontrolled_kwh, self.most_a = 0.0, home.settings.chargers[0].max_current
        # Each gives the amps of one load of the house at a moment. They are all on one phase.
        self.loads, self._loaded_phase = [], rng.randrange(3)
        home.house_a = self._house_a
        self.sound_meter = home.meter
        # The tariffs' promises that were not kept, and whether one of them lets the car pass its goal.
        self.broken, self.may_pass_the_goal = [], False
        self.limits = LimitJudge(home)
        self.limits.is_excused = lambda: self.out_of_control > self.house_jumps

    def _house_a(self, moment):
        load_a = sum(load(moment) for load in self.loads)
        return tuple(load_a * (phase == self._loaded_phase) for phase in range(3))

    def strike(self, faults):
        for fault in faults:
            fault(self)
        while self.preparations:
            self.preparations.pop(0)()

    def play(self, until):
        """Carry out the events before that moment."""
        self.events.sort(key=lambda event: event[0])
        while self.events and self.events[0][0] < until:
            moment, action = self.events.pop(0)
            self.home.run(moment)
            action()
            self.home.settle()

    def sometime(self):
        first = self.start + BOOT
        return first + (self.departure - first) * self.rng.random()

    def at(self, moment, action):
        self.events.append((moment, action))

    def for_a_while(self, begin, end, most=HOUR, in_control=True):
        start = self.sometime()
        self.at(start, begin if in_control else lambda: (self.count_outage(1), begin()))
        self.at(
            start + most * self.rng.random(), end if in_control else lambda: (end(), self.count_outage(-1))
        )

    def count_outage(self, change):
        if self.out_of_control > self.house_jumps:
            self.uncontrolled_kwh += self.home.car.charged_kwh - self.since_kwh
        self.out_of_control += change
        self.excuse()

    def excuse(self):
        self.since, self.since_kwh = self.home.now, self.home.car.charged_kwh

    def leave_the_reserve(self):
        settings = self.home.settings
        share_a = int(settings.circuit_limit - settings.house_reserve_a) if settings.circuit_limit else 80
        if share_a < self.most_a:
            self.most_a = 0 if self.home.makes[0].on_off else share_a
            self.count_outage(0)

    def watch_the_power(self):
        home = self.home
        # A driver's exception is caught, so that the other chargers go on. It must not go unnoticed here.
        assert not any(
            "driver has failed" in (each.remote.problem(home.agent_now) or "") for each in home.agent.chargers
        )
        current_a = home.agent.state.chargers["charger"].output.current_a or 0
        if self.power_is_hidden and current_a and home.device.power_w and home.broker_up:
            self.power_is_hidden = False
            self.count_outage(0)
