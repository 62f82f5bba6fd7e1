"""Records every `Home` on the bench, and replays what was recorded."""

from contextlib import contextmanager
from unittest.mock import patch

from ocs_agent.service.recording.diagnostics import diagnostics_zip
from ocs_agent.service.recording.recorder import Recorder
from ocs_agent.service.recording.replay import replay
from ocs_agent.service.recording.segments import segment_files
from tests.support import faults

# A replay has the real planner, so a fault that is patched into it would show as a difference.
RECORDABLE_FAULTS = [fault for fault in faults.FAULTS if fault is not faults.planner_raises]


class Recording:
    def __init__(self, folder):
        self.folder, self.recorder = folder, None

    def build_agent(self, *arguments):
        if self.recorder:
            self.recorder.flush()
        self.recorder = Recorder(self.folder)
        self.agent = self.recorder.build_agent(*arguments)
        return self.agent

    def zip(self):
        """The diagnostics file of all so far."""
        self.recorder.flush()
        agent, path = self.agent, self.folder / "diagnostics.zip"
        settings = agent.settings.model_copy(update={"data_dir": self.folder})
        path.write_bytes(b"".join(diagnostics_zip(settings, agent.store.timeline(), agent.state.at)))
        return path

    def replay(self):
        return replay(self.zip())

    def replays_from_each_segment(self):
        """Each segment by itself, and so from its own checkpoint."""
        self.recorder.flush()
        segments = {path: path.read_bytes() for path in segment_files(self.folder)}
        for alone in (*segments, None):
            for path, content in segments.items():
                path.write_bytes(content) if alone in (path, None) else path.unlink(missing_ok=True)
            if alone:
                yield self.replay()


@contextmanager
def recording(folder):
    folder.mkdir(exist_ok=True)
    record = Recording(folder)
    with patch("tests.support.home.Agent", record.build_agent):
        yield record
