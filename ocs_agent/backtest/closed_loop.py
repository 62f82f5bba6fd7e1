"""Another import path for `run_closed_loop`."""

from ocs_agent.backtest.replay.closed_loop import run_closed_loop

__all__ = ["run_closed_loop"]
