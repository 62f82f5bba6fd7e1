# The Home Assistant add-on. It has not been run on a Supervisor.
# This file stands at the root because the Supervisor builds from the folder that holds it.
name: ocs-agent
slug: ocs_agent
description: Charges an electric car when electricity is cleanest
version: "0.3.0"
arch: [aarch64, amd64]
homeassistant: 2025.4.0
homeassistant_api: true
# With the default role, which can only read: the host's address is what an OCPP wallbox must be given.
hassio_api: true
services: ["mqtt:want"]
ingress: true
panel_icon: mdi:ev-station
panel_title: Car
# Handing back a slow charger takes up to 50 s.
timeout: 75
# Up to 50 MB that is stale in three days.
backup_exclude: ["recording-*.jsonl.gz"]
# Closed until the owner gives it a number.
ports:
  9000/tcp: null

# None is needed: the add-on's page asks for the settings. An option that is set wins over the page, so none
# has a default. Each but dry_run is the OCS_ setting of the same name, and any other goes into more_settings
# as OCS_NAME=value. match(.*) is text that may look like a number, which str refuses.
# The help texts are in translations/en.yaml.
options:
  dry_run: false
  more_settings: []
schema:
  charger: list(generic|openevse|go-e|warp|smartevse|openwb|evcc|homeassistant|switch|ocpp)?
  charger_topic: str?
  charger_current_entity: str?
  charger_switch_entity: str?
  charger_connected_entity: str?
  charger_power_entity: str?
  ocpp_id: match(.*)?
  ocpp_password: password?
  ocpp_remote_start: bool?
  ocpp_start_tag: password?
  max_current: float?
  phases: int?
  phase_switching: bool?
  departure: str?
  energy_kwh: float?
  carbon_provider: list(electricitymaps|watttime|neso|energy-charts|homeassistant|mqtt)?
  carbon_zone: match(.*)?
  carbon_username: str?
  carbon_token: password?
  carbon_entity: str?
  weather: list(open-meteo)?
  latitude: float?
  longitude: float?
  grid_entity: str?
  grid_export: str?
  grid_meter: str?
  grid_topic: str?
  grid_invert: bool?
  solar_entity: str?
  solar_meter: str?
  solar_topic: str?
  battery_entity: str?
  battery_discharge: str?
  battery_invert: bool?
  circuit_limit: float?
  peak_limit_kw: float?
  peak_minutes: int?
  limit_topic: str?
  limit_entity: str?
  soc_entity: str?
  battery_kwh: float?
  price_windows: match(.*)?
  price_provider: list(octopus|energy-charts|homeassistant)?
  price_zone: str?
  price_entity: str?
  feed_in_price: float?
  cheap_price: float?
  currency: str?
  carbon_value: match(.*)?
  mqtt_host: str?
  mqtt_username: str?
  mqtt_password: password?
  dry_run: bool
  more_settings:
    - str
