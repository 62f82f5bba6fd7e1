"""The experiments of Lechowicz et al. (2024), which `ocs-agent paper` repeats."""

from ocs_agent.backtest.paper.command import add_arguments, run

__all__ = ["add_arguments", "run"]
