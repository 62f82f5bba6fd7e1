"""A charger's own settings are on disk before the agent replaces them."""

import json

from ocs_agent.service.storage.store import Store
from tests.support.home import Home


def test_the_owners_current_is_on_disk_before_the_command_that_replaces_it_is_sent(tmp_path):
    home = Home(folder=tmp_path, charger="go-e", mode="now", circuit_limit=12, house_reserve=4)
    on_disk = []
    # A watcher is called after each cycle, before its commands are sent.
    home.watchers.append(lambda: on_disk.append((len(home.commands), Store(tmp_path).note("device/charger"))))
    home.start().plug()
    assert home.device.offer_a == 8
    replaced = next(count for count, (_, topic, _) in enumerate(home.commands) if topic.endswith("amp/set"))
    note = [note for sent, note in on_disk if sent <= replaced][-1]
    assert json.loads(note or "{}").get("own", {}).get("amp") == 16
