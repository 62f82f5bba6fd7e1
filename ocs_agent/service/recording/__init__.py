"""Records all that enters the agent, packs it for a maintainer, and replays it."""
