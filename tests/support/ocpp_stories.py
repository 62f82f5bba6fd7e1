"""Seeded stories at an OCPP charger whose two streams of messages overtake each other and lose some."""

import random
from collections import deque

from tests.support.ocpp import OcppBench

CARD = "04A1B2C3"
_TRANSACTION_MESSAGES = ("StartTransaction", "MeterValues", "StopTransaction")


class _Streams(deque):
    """Stands in for the box's queue. Statuses keep their order, and so do transaction messages."""

    def __init__(self, rng, outlet, loss):
        super().__init__()
        self._rng, self._outlet, self._loss = rng, outlet, loss
        self._delayed = {"statuses": deque(), "transactions": deque()}
        self.lost = []

    def append(self, entry):
        action = entry[0]
        if action != "StatusNotification" and action not in _TRANSACTION_MESSAGES:
            super().append(entry)
        elif self._rng.random() < self._loss:
            self.lost.append(action)
        else:
            stream = self._delayed["statuses" if action == "StatusNotification" else "transactions"]
            stream.append((self._outlet.now_s + self._rng.choice([0, 0, 5, 10]), entry))

    def release(self):
        for stream in self._rng.sample(list(self._delayed.values()), 2):
            while stream and stream[0][0] <= self._outlet.now_s:
                super().append(stream.popleft()[1])


class Story(OcppBench):
    """Things happen one by one. After each, the charger must end up doing what its owner expects."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.start = rng.choice(["itself", "remote", "card"])
        self._streams = None
        super().__init__(
            plugged=False,
            ceiling_a=32,
            starts_itself=self.start == "itself",
            ocpp_remote_start=self.start == "remote",
            vendor=rng.choice(["Example", "Example", "Wallbox"]),
            zero_stops=rng.choice([None, None, "Other", "Local"]),
            status_after_stop=rng.choice(["Finishing", "Preparing"]),
            status_without_car=rng.choice(["Available", "Available", "Finishing", "Preparing"]),
            samples_after_stop=rng.random() < 0.3,
            register_restarts=rng.random() < 0.3,
        )
        self._streams = _Streams(rng, self.device, loss=rng.choice([0, 0, 0.15]))
        self.current_a, self.told = 16, []
        # What is true of this car: whether it may charge, and whether its owner has stopped it.
        self.is_authorised = self.is_stopped = False
        # Whether the agent can have missed why a transaction ended, or that a car has left its cable.
        self.may_be_misled = False

    def tick(self, seconds, heard=True):
        if self._streams is not None:
            box = self.device.box
            if box._queue is not self._streams:
                # The box has made a new queue of what it keeps over a disconnection.
                kept, box._queue = list(box._queue), self._streams
                box._queue.clear()
                box._queue.extend(kept)
            super().tick(seconds, heard)
            self._streams.release()
        super().tick(0 if self._streams is not None else seconds, heard)

    def play(self, events=10):
        self.run(self.current_a, 60)
        for _ in range(events):
            event = self.rng.choice(self._possible_events())
            self.told.append(event.__name__)
            self._streams.lost.clear()
            event()
            self._settle()

    def _possible_events(self):
        events = [self.changes_plan, self.changes_plan, self.loses_link, self.restarts_agent]
        if not self.car.plugged:
            return [*events, *[self.arrives] * 4]
        events += [self.leaves] * 2
        if self.device.transaction is None:
            return (
                [*events, self.shows_card] if self.current_a or not self.device.quirks.zero_stops else events
            )
        return [*events, self.cuts_power, *[self.stops_by_card] * bool(self.current_a)]

    def changes_plan(self):
        self.current_a = self.rng.choice([0, 8, 16])

    def loses_link(self):
        self.device.reconnect()

    def restarts_agent(self):
        self.restart_agent()

    def arrives(self):
        self.car.plugged, self.is_authorised = True, self.start != "card"

    def leaves(self):
        is_silent = self.device.transaction is None and self.device.quirks.status_without_car != "Available"
        self.may_be_misled = is_silent or (self.may_be_misled and self._keeps_cable)
        self.car.plugged = self.is_authorised = self.is_stopped = False

    def shows_card(self):
        self.is_authorised, self.is_stopped = self.device.start(CARD), False

    def stops_by_card(self):
        self.device.stop("Local")
        self.is_stopped = True

    def cuts_power(self):
        self.device.reboot()
        if self.rng.random() < 0.5:
            self.device.events.clear()
        self.is_authorised = self.start != "card"

    @property
    def _keeps_cable(self):
        return self.device.quirks.status_without_car != "Available"

    def _settle(self):
        """Three minutes must do, but a lost status or a hidden car takes a later question."""
        self.step_s = 5
        self.run(self.current_a, 180)
        self.step_s = 20
        for _ in range(12):
            self.may_be_misled |= "StopTransaction" in self._streams.lost
            is_excused = self._streams.lost or self.device.quirks.status_without_car == "Preparing"
            if not (self._fault() and is_excused):
                break
            self.run(self.current_a, 300)
        assert self._fault() is None, (self._fault(), self.told, self.start, self.device.quirks)
        assert self.reading.power_kw in (None, 0) or self.device.power_w or self._streams.lost
        self.step_s = 5

    def _fault(self):
        offer_a = self.device.offer_a
        if offer_a > self.current_a:
            return f"offers {offer_a} A for {self.current_a}"
        if self.may_be_misled:
            return None
        # Beside a cable that was left in, a car that waits for its card may not show.
        may_be_hidden = self._keeps_cable and self.car.plugged and not self.is_authorised
        if self.reading.connected != self.car.plugged and not may_be_hidden:
            return f"reads the plug as {self.reading.connected}"
        expected_a = self.current_a if self.is_authorised and not self.is_stopped else 0
        return None if offer_a == expected_a else f"offers {offer_a} A where {expected_a} is expected"
