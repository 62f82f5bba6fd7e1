"""Settings from the environment or an env file. Field `max_current` is `OCS_MAX_CURRENT`."""
