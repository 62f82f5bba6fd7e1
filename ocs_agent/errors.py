"""Errors that users cause and can put right."""


class InputError(ValueError):
    """A setting, option or file is wrong. Commands print the message and exit 2."""


class PayloadError(ValueError):
    """A message cannot be understood. The agent logs it and carries on."""
