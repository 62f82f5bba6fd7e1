"""Runs one charge under one policy, and scores its schedule. Nothing here reads a file or an option."""
