# The help texts of the add-on's options.
configuration:
  charger:
    name: Charger
    description: The kind of charger. Leave all options empty to be asked on the add-on's page. An option that is
      set wins, and is locked there.
  charger_topic:
    name: Charger's topic
    description: Its base topic on the MQTT broker, such as openevse-1a2b.
  charger_current_entity:
    name: Charger's current
    description: For the charger homeassistant, the number entity that sets the amps.
  charger_switch_entity:
    name: Charger's switch
    description: For the charger homeassistant, the switch that allows charging.
  charger_connected_entity:
    name: Charger's plug
    description: For the charger homeassistant, the entity that shows a plugged-in car.
  charger_power_entity:
    name: Charger's power
    description: For the charger homeassistant, the sensor with the charging power.
  ocpp_id:
    name: OCPP id
    description: The end of the address that the wallbox dials. OCPP also needs port 9000 under Network.
  ocpp_password:
    name: OCPP password
    description: The password that the wallbox must give, if its app has such a field.
  ocpp_remote_start:
    name: Start any car
    description: Any car that is plugged into the OCPP wallbox charges, without a card or the app.
  ocpp_start_tag:
    name: Start tag
    description: The tag of such a start, for a wallbox that takes only its own.
  max_current:
    name: Highest current
    description: The most amps that the charger's cable and fuse allow. 16 if unset.
  phases:
    name: Phases
    description: How many phases are wired to the charger. 1 if unset.
  phase_switching:
    name: Phase switching
    description: Lets a charger that can do so switch to one phase for weak sun.
  departure:
    name: Usual departure
    description: As 07:00, or mon-fri 07:00, sat 09:30. 07:00 if unset.
  energy_kwh:
    name: Energy to add
    description: The kWh to add by departure, while the car's charge level is unknown. 20 if unset.
  carbon_provider:
    name: Carbon source
    description: neso (Britain) and energy-charts (most of Europe) need no key.
  carbon_zone:
    name: Carbon zone
    description: The source's zone, region, country code or postcode, such as DE or RG10.
  carbon_username:
    name: Carbon user name
    description: Only for watttime.
  carbon_token:
    name: Carbon key
    description: The API key for electricitymaps, or the password for watttime.
  carbon_entity:
    name: Carbon entity
    description: For the source homeassistant, a sensor with the intensity.
  weather:
    name: Weather
    description: Improves the carbon forecast. Open-Meteo is sent your position, rounded to whole degrees.
  latitude:
    name: Latitude
    description: For the weather and a solar forecast. South is negative.
  longitude:
    name: Longitude
    description: For the weather and a solar forecast. West is negative.
  grid_entity:
    name: Grid power
    description: A sensor with the power at the grid connection, positive while you import.
  grid_export:
    name: Grid export
    description: The entity, topic or JSON path of the export, if the grid power shows import alone.
  grid_meter:
    name: Grid meter's make
    description: For a meter on MQTT, such as shelly-pro-3em.
  grid_topic:
    name: Grid meter's topic
    description: For a meter on MQTT, in place of a sensor.
  grid_invert:
    name: Invert the grid power
    description: Switch on if the meter is positive while you export.
  solar_entity:
    name: Solar power
    description: A sensor with what the panels produce.
  solar_meter:
    name: Solar meter's make
    description: For a solar meter or inverter on MQTT.
  solar_topic:
    name: Solar meter's topic
    description: For a solar meter or inverter on MQTT, in place of a sensor.
  battery_entity:
    name: Home battery's power
    description: A sensor that is positive while the home battery charges.
  battery_discharge:
    name: Home battery's discharge
    description: The entity of the discharge, if the battery's power shows charging alone.
  battery_invert:
    name: Invert the battery's power
    description: Switch on if the sensor is positive while the battery discharges.
  circuit_limit:
    name: Main fuse
    description: Amps per phase for the house and all chargers together.
  peak_limit_kw:
    name: Peak limit
    description: The most kW that the house should import, for a tariff with a fee on the peak. It needs a grid
      meter.
  peak_minutes:
    name: Peak minutes
    description: The minutes over which that peak is a mean, 15, 30 or 60. 15 if unset.
  limit_topic:
    name: Outside limit's topic
    description: A topic that limits all chargers, to a number of kW, or to 4.2 kW while it is on.
  limit_entity:
    name: Outside limit's entity
    description: The same limit from an entity, such as a grid operator's relay.
  soc_entity:
    name: Car's charge level
    description: A sensor with the level in percent. It needs the battery size.
  battery_kwh:
    name: Car's battery size
    description: The usable size in kWh.
  price_windows:
    name: Fixed tariff
    description: The usual price of a kWh, then other hours and their prices, as 0.28; 00:30-05:30 0.085.
  price_provider:
    name: Price source
    description: For prices that change from day to day, in place of a fixed tariff.
  price_zone:
    name: Price zone
    description: A region letter or tariff code for octopus, or a bidding zone for energy-charts.
  price_entity:
    name: Price entity
    description: For the source homeassistant, the entity of Nord Pool, Tibber or a like integration.
  feed_in_price:
    name: Export price
    description: What an exported kWh earns, in whole units of your currency.
  cheap_price:
    name: Cheap price
    description: At or below this price of a kWh the car charges at full power, beyond its goal too.
  currency:
    name: Currency
    description: In three letters, such as EUR.
  carbon_value:
    name: Carbon or money
    description: carbon-only, price-only, or what a tonne of CO2 is worth to you. 200 suits euros.
  mqtt_host:
    name: MQTT broker
    description: Only for a broker other than the Mosquitto add-on, as host, host:port or mqtts://host.
  mqtt_username:
    name: MQTT user name
    description: The user name at that broker.
  mqtt_password:
    name: MQTT password
    description: The password at that broker.
  dry_run:
    name: Only plan
    description: Shows the plan, but never commands the charger.
  more_settings:
    name: More settings
    description: Any other setting, one in each entry, as OCS_CAR1_NAME=Zoe or OCS_RECORDER=false.
network:
  9000/tcp: Only for an OCPP wallbox. Enter 9000.
