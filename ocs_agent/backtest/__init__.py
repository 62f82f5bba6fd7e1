"""Replays past charges under each policy and scores them against hindsight.

`files` reads the data and `replay` runs one charge. `answer` builds on them for `ocs-agent backtest`, and
`paper` for `ocs-agent paper`.
"""
