# Makes this repository a Home Assistant add-on repository. The add-on itself is config.yaml.
name: ocs-agent
# The one place for the public address, once there is one: add it here as `url:`.
