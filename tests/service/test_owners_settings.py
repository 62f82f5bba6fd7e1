"""A charger's own settings are on disk before the agent replaces them."""

import json

from ocs_agent.service.agent import Agent
from ocs_agent.service.storage.store import Store
from tests.support.home import Home


def test_the_owners_current_is_on_disk_before_the_command_that_replaces_it_is_sent(tmp_path, monkeypatch):
    cycle, on_disk = Agent.cycle, []

    def watched_cycle(agent, now):
        commands = cycle(agent, now)
        if any(command.topic.endswith("amp/set") for _, command in commands):
            on_disk.append(json.loads(Store(tmp_path).note("device/charger") or "{}"))
        return commands

    monkeypatch.setattr(Agent, "cycle", watched_cycle)
    home = Home(folder=tmp_path, charger="go-e", mode="now", circuit_limit=12, house_reserve=4)
    assert home.start().plug().device.offer_a == 8
    # After a crash, `written` keeps the agent from taking its own 8 A for the owner's.
    assert (on_disk[0]["own"]["amp"], on_disk[0]["written"]["amp"]) == (16, [8])
