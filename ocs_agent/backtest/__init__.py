"""Replays past charges under each policy and scores them against hindsight."""
