# The Home Assistant add-on. It has not been run on a Supervisor.
# This file stands at the root because the Supervisor builds from the folder that holds it.
name: ocs-agent
slug: ocs_agent
description: Charges an electric car when electricity is cleanest
version: 0.1.0
stage: experimental
arch: [aarch64, amd64]
homeassistant: 2025.4.0
homeassistant_api: true
services: ["mqtt:want"]
ingress: true
panel_icon: mdi:ev-station
panel_title: Car
# Time to hand the charger back.
timeout: 30

# Each option is the OCS_ setting of the same name. Any other goes into more_settings as OCS_NAME=value.
options:
  charger: null
  carbon_provider: null
  max_current: 16
  phases: 1
  departure: "07:00"
  energy_kwh: 20
  more_settings: []
schema:
  charger: list(generic|openevse|go-e|warp|smartevse|openwb|evcc|homeassistant|switch)
  charger_topic: str?
  charger_current_entity: str?
  charger_switch_entity: str?
  charger_connected_entity: str?
  charger_power_entity: str?
  max_current: float
  phases: int
  departure: str
  energy_kwh: float
  carbon_provider: list(electricitymaps|watttime|neso|energy-charts|homeassistant|mqtt)
  carbon_zone: str?
  carbon_token: password?
  carbon_entity: str?
  grid_entity: str?
  solar_entity: str?
  soc_entity: str?
  battery_kwh: float?
  mqtt_host: str?
  mqtt_username: str?
  mqtt_password: password?
  more_settings:
    - str
