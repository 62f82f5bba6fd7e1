"""Another import path for `outlook_at`."""

from ocs_agent.backtest.replay.hourly import outlook_at

__all__ = ["outlook_at"]
