# Makes this repository a Home Assistant add-on repository. The add-on itself is config.yaml.
name: ocs-agent
