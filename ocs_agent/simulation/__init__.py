"""Simulated cars, chargers and grids, for the demo, the backtest and the tests."""
