"""What the owner stored must outlast a late disk, a lock and a bad byte."""

import json
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.storage import pages, repair, schema
from ocs_agent.service.storage.schema import FILE_NAME
from ocs_agent.service.storage.store import Store
from tests.support.home import EVENING, Home

PAGE = 4096
MORNING = EVENING + 10 * HOUR
TABLES = ("notes", "charges", "samples", "events")


def home_at(folder, start=MORNING):
    home = Home(start, folder=folder)
    home.step = 10 * MINUTE
    return home


def shut_down(home):
    home.stop()
    home.store.close()


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """A data folder with one charge of 20 kWh and a departure of the owner's."""
    folder = tmp_path_factory.mktemp("past")
    home = home_at(folder, EVENING)
    home.start().set("usual_departure", "05:30")
    home.plug().run("07:00").unplug()
    shut_down(home.run(20 * MINUTE))
    return folder


@pytest.fixture
def folder(past, tmp_path):
    return shutil.copytree(past, tmp_path / "data")


def rows(path):
    with closing(sqlite3.connect(path)) as database:
        return {table: set(database.execute(f"SELECT * FROM {table}")) for table in TABLES}


def root_page(path, name):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()[0]


def overwrite(path, offset, junk):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(junk)] = junk
    path.write_bytes(content)


def kept(home):
    state = home.state()
    return state["usual_departure"], round(state["total_energy_kwh"]), len(home.store.charges())


@pytest.fixture(params=["a link that leads nowhere", "an empty mount point"])
def mount(request, folder, tmp_path):
    """Takes the data folder away, and gives the function that brings it back."""
    disk = folder.rename(tmp_path / "disk")
    if request.param == "an empty mount point":
        folder.mkdir()
        return lambda: (folder.rename(tmp_path / "hidden"), disk.rename(folder))
    folder.symlink_to(tmp_path / "mounted")
    return lambda: disk.rename(tmp_path / "mounted")


def test_a_folder_that_is_mounted_late_comes_into_use_with_the_commands_given_meanwhile(folder, mount):
    home = home_at(folder).start()
    home.set("energy_kwh", "7")
    assert kept(home) == ("07:00", 0, 0)
    mount()
    assert kept(home.run(MINUTE)) == ("05:30", 20, 1)
    assert (home.state()["problems"], home.state()["total_co2_kg"] > 2) == ([], True)
    shut_down(home)
    assert (kept(home.start()), home.state()["energy_setting_kwh"]) == (("05:30", 20, 1), 7)


def test_a_charge_that_was_made_before_the_folder_came_is_added(folder, mount):
    home = home_at(folder).start()
    home.set("mode", "now")
    home.plug().run(2 * HOUR).unplug()
    home.run(MINUTE)
    mount()
    shut_down(home.run(MINUTE))
    assert kept(home.start()) == ("05:30", 40, 2)
    assert [entry.kind for entry in home.store.timeline()].count("unplugged") == 2


def test_a_folder_that_comes_just_before_the_stop_is_not_written_over(folder, mount):
    home = home_at(folder).start()
    mount()
    shut_down(home)
    assert kept(home.start()) == ("05:30", 20, 1)


@pytest.mark.parametrize(("finished_meanwhile", "charged_kwh", "charges"), [(False, 20, 1), (True, 31, 2)])
def test_a_charge_that_was_cut_off_is_resumed_or_recorded(tmp_path, finished_meanwhile, charged_kwh, charges):
    (disk := tmp_path / "disk").mkdir()
    (link := tmp_path / "data").symlink_to(disk)
    home = Home(folder=link, mode="now", after_goal="stop").start().plug().run(HOUR)
    shut_down(home)
    away = disk.rename(tmp_path / "away")
    home.start().run(3 * HOUR if finished_meanwhile else 10 * MINUTE)
    if finished_meanwhile:
        home.unplug()
        home.run(MINUTE)
    away.rename(disk)
    home.run(3 * HOUR).unplug()
    assert home.run(MINUTE).state()["total_energy_kwh"] == pytest.approx(charged_kwh, abs=0.2)
    assert sum(charge.energy_kwh for charge in home.store.charges()) == pytest.approx(charged_kwh, abs=0.2)
    assert len(home.store.charges()) == charges


@pytest.mark.parametrize("leaves_a_mount_point", [False, True])
def test_a_folder_that_goes_away_gets_all_that_happened_meanwhile(folder, tmp_path, leaves_a_mount_point):
    home = home_at(folder).start()
    disk = folder.rename(tmp_path / "away")
    if leaves_a_mount_point:
        folder.mkdir()
    home.set("usual_departure", "10:30")
    home.set("mode", "now")
    home.plug().run("11:00").unplug()
    problems = home.run(MINUTE).state()["problems"]
    assert leaves_a_mount_point or "Mount its disk" in problems[0]
    if leaves_a_mount_point:
        folder.rename(tmp_path / "hidden")
    disk.rename(folder)
    assert home.run(MINUTE).state()["problems"] == []
    home.kill()
    assert kept(home.start()) == ("10:30", 40, 2)


def test_a_database_that_is_deleted_under_the_agent_is_written_anew(folder):
    home = home_at(folder).start()
    for path in list(folder.iterdir()):
        path.unlink()
    home.run(MINUTE).kill()
    assert kept(home.start()) == ("05:30", 20, 1)


@pytest.mark.parametrize("locking", ["NORMAL", "EXCLUSIVE"], ids=["against writing", "against reading too"])
def test_a_database_that_is_locked_at_the_start_is_not_written_over(folder, locking):
    with closing(sqlite3.connect(folder / FILE_NAME)) as other:
        other.executescript(f"PRAGMA locking_mode = {locking}; BEGIN EXCLUSIVE;")
        home = home_at(folder).start()
        home.set("mode", "off")
        assert "Close the other program" in home.state()["problems"][0]
    assert home.run(MINUTE).state()["problems"] == []
    home.kill()
    assert (kept(home.start()), home.state()["mode"]) == (("05:30", 20, 1), "off")


@pytest.mark.parametrize("damaged", [False, True], ids=["sound", "damaged too"])
def test_a_read_only_database_is_used_and_written_once_it_can_be(folder, monkeypatch, damaged):
    path, connect = folder / FILE_NAME, schema.connect
    if damaged:
        overwrite(path, 0, b"garbage!")
    before = path.read_bytes()

    def read_only(address, *more, **named):
        # Permissions do not hold for root. SQLite falls back to this mode where they do.
        if address == path or str(address).endswith(".rebuilt"):
            address, named = f"file:{address}?mode=ro", {"uri": True}
        return connect(address, *more, **named)

    with monkeypatch.context() as patch:
        patch.setattr(schema, "connect", read_only)
        home = home_at(folder).start()
        assert kept(home) == ("05:30", 20, 1)
        assert "may write to OCS_DATA_DIR" in home.state()["problems"][0]
        home.set("mode", "off")
        assert path.read_bytes() == before
    home.run(MINUTE).kill()
    assert (kept(home.start()), home.state()["mode"]) == (("05:30", 20, 1), "off")


@pytest.mark.parametrize("name", [*TABLES, "sqlite_autoindex_charges_1", "events_by_time"])
def test_a_bad_byte_at_the_head_of_any_table_loses_no_row(folder, name):
    path = folder / FILE_NAME
    before = rows(path)
    overwrite(path, (root_page(path, name) - 1) * PAGE, b"\xff")
    damaged = path.read_bytes()
    Store(folder).close()
    assert rows(path) == before
    assert [each.read_bytes() for each in folder.glob("*.damaged-*[0-9]")] == [damaged]


@pytest.mark.parametrize(
    ("table", "said", "left"),
    [
        (
            "notes",
            "with 1 past charge. Some of this may be lost: goals and the charge under way.",
            ("07:00", 0, 1),
        ),
        ("charges", "with 0 past charges. Some of this may be lost: past charges.", ("05:30", 20, 0)),
        ("samples", "may be lost: the history of grid, sun and prices.", ("05:30", 20, 1)),
        ("events", "may be lost: the timeline.", ("05:30", 20, 1)),
        ("events_by_time", "It is kept as", ("05:30", 20, 1)),
    ],
)
def test_a_destroyed_page_costs_its_own_table_alone_and_the_owner_is_told(folder, table, said, left):
    path = folder / FILE_NAME
    overwrite(path, (root_page(path, table) - 1) * PAGE, bytes(PAGE))
    home = home_at(folder).start()
    assert (kept(home), said in home.state()["problems"][0]) == (left, True)
    next(folder.glob("*.damaged-*[0-9]")).unlink()
    assert home.run(MINUTE).state()["problems"] == []


def test_without_its_first_page_every_row_is_saved(folder):
    before = rows(path := folder / FILE_NAME)
    overwrite(path, 0, bytes(PAGE))
    Store(folder).close()
    assert rows(path) == before


def test_what_was_only_in_the_write_ahead_log_is_saved_too(folder, tmp_path):
    home = home_at(folder).start()
    home.set("usual_departure", "04:15")
    crashed = shutil.copytree(folder, tmp_path / "crashed")
    overwrite(crashed / FILE_NAME, (root_page(folder / FILE_NAME, "charges") - 1) * PAGE, b"\xff")
    assert kept(home_at(crashed).start()) == ("04:15", 20, 1)


def test_a_crash_in_the_middle_of_the_repair_loses_nothing(folder):
    (folder / FILE_NAME).rename(folder / f"{FILE_NAME}.rebuilt")
    assert kept(home_at(folder).start()) == ("05:30", 20, 1)


@pytest.mark.parametrize("name", ["format-1.db", "format-2.db"])
def test_a_damaged_database_of_an_earlier_format_is_saved_into_the_present_one(request, tmp_path, name):
    path = shutil.copy(request.config.rootpath / "tests/fixtures/databases" / name, tmp_path / FILE_NAME)
    with closing(schema.open_read_only(path)) as database:
        charges, notes = schema.read_charges(database), schema.read_notes(database)
    overwrite(path, 0, b"garbage!")
    store = Store(tmp_path)
    assert (store.charges(), store.note("point/charger")) == (charges, notes["point/charger"])


def test_pages_are_read_as_sqlite_reads_them_without_the_rows_that_were_deleted(tmp_path):
    rng, path = random.Random(1), tmp_path / FILE_NAME
    with closing(schema.connect(path)) as database:
        schema.migrate(database)
        database.execute("PRAGMA secure_delete = OFF")
        with database:
            for _ in range(600):
                text = "".join(rng.choices("aä€", k=rng.choice([5, 300, 9000])))
                schema.write_note(database, f"key {rng.randrange(300)}", text)
                database.execute("INSERT INTO events VALUES (?, NULL, 'plan', ?, -1)", (rng.random(), text))
            database.execute("DELETE FROM events WHERE time < 0.7")
    before, found = rows(path), set(pages.readable_rows(path))
    assert {row for row in found if isinstance(row[0], str)} == before["notes"]
    assert {row for row in found if len(row) == 5} == before["events"]


def test_after_a_bad_byte_anywhere_the_agent_charges_and_saves(past, tmp_path):
    rng, content = random.Random(2), (past / FILE_NAME).read_bytes()
    # Bytes that are in use, and the header up to the format's number, which would name a later release.
    places = [*rng.sample([at for at, byte in enumerate(content) if byte], 40), *range(16, 63, 2)]
    for at in places:
        (folder := tmp_path / str(at)).mkdir(exist_ok=True)
        (folder / FILE_NAME).write_bytes(content[:at] + bytes([content[at] ^ 0xA5]) + content[at + 1 :])
        home = home_at(folder).start()
        home.set("mode", "now")
        assert home.plug().state()["current_a"] == 16, at
        assert not [problem for problem in home.state()["problems"] if "Nothing can be saved" in problem], at
        shut_down(home)
        with closing(schema.connect(folder / FILE_NAME)) as database:
            repair.check(database)


@pytest.mark.parametrize(
    ("key", "spoil"),
    [
        ("point/charger", lambda text: text.replace('"plan":null', '"plan":nu\xffl')),
        ("point/charger", lambda text: text.replace('"cause":"', '"cause":"x')),
        ("point/charger", lambda text: "x" + text[1:]),
        ("wishes/charger", lambda text: text[:-1] + ',"mode":{"value":"smarx","replaces":"smart"}}'),
        ("wishes/charger", lambda text: text[:-1] + ',"mode":{"val'),
        ("story", lambda text: "[]"),
    ],
)
def test_the_sound_parts_of_a_note_are_used_and_the_note_is_kept(folder, key, spoil):
    with closing(Store(folder)) as store:
        store.put_note(key, spoilt := spoil(store.note(key)))
    home = home_at(folder).start()
    assert kept(home) == ("05:30", 20, 1)
    assert f"could not be read ({key})" in home.state()["problems"][0]
    shut_down(home)
    assert home.start().state()["problems"] == []
    assert home.store.note(f"unreadable/{MORNING:%Y%m%dT%H%M%S}/{key}") == spoilt


def test_feeds_fetch_their_history_again_only_if_it_was_lost_and_keep_to_their_rate_limits(folder):
    with closing(Store(folder)) as store:
        for key in ("carbon:neso:gb", "calls:carbon:neso", "ocpp/box/enrolled-cards"):
            store.save(key, {"kept": True})
    path = folder / FILE_NAME
    for table, progress in (("charges", {"kept": True}), ("samples", None)):
        overwrite(path, (root_page(path, table) - 1) * PAGE, bytes(PAGE))
        with closing(Store(folder)) as store:
            assert store.load("carbon:neso:gb") == progress
            assert store.load("calls:carbon:neso") == store.load("ocpp/box/enrolled-cards") == {"kept": True}
    assert json.loads(dict(rows(path)["notes"])["feed/carbon:neso:gb"]) is None


def test_the_owners_own_current_comes_back_with_a_late_folder(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    (link := tmp_path / "data").symlink_to(disk)
    home = Home(folder=link, charger="go-e", charger_topic="go-e", mode="now", max_current=14)
    home.device.amp = 11
    home.start().plug().run(5 * MINUTE).agent = None
    away = disk.rename(tmp_path / "away")
    assert home.start().run(MINUTE).device.amp == 14
    away.rename(disk)
    home.run(MINUTE).stop()
    assert home.device.amp == 11
