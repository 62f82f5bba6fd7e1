blueprint:
  name: "ocs-agent: hand the charger back"
  description: >-
    For OCS_CHARGER=homeassistant. If the agent dies during a pause, the charger would stay paused.
    This lets the car charge until the agent is back.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    status:
      name: Status
      description: The charger's Status sensor, which is unavailable while the agent is offline.
      default: sensor.ocs_charger_status
      selector:
        entity:
          filter:
            domain: sensor
            integration: mqtt
    current_entity:
      name: Current
      description: The charger's current setting, if it has one.
      default: ""
      selector:
        entity:
          filter:
            domain: [number, input_number]
    amps:
      name: Safe current
      description: >-
        At most OCS_MAX_CURRENT. With OCS_CIRCUIT_LIMIT, no more than the circuit can always spare,
        since nothing watches it now.
      default: 6
      selector:
        number:
          min: 6
          max: 80
          unit_of_measurement: A
    switch_entity:
      name: Switch
      description: The switch that allows charging, if the charger has one.
      default: ""
      selector:
        entity:
          filter:
            domain: [switch, input_boolean]
    patience:
      name: Patience
      description: How long the agent must be offline. It lets a restart pass unnoticed.
      default:
        minutes: 2
      selector:
        duration:

variables:
  status: !input status
  current_entity: !input current_entity
  amps: !input amps
  switch_entity: !input switch_entity

triggers:
  - trigger: state
    entity_id: !input status
    to: unavailable
  # An agent that died while Home Assistant was down changes no state.
  - trigger: homeassistant
    event: start

mode: restart

actions:
  - delay: !input patience
  - condition: "{{ not has_value(status) }}"
  # The current comes first. If it is refused, the automation ends and the charger is not switched on.
  - if: "{{ current_entity != '' }}"
    then:
      - action: "{{ current_entity.split('.')[0] }}.set_value"
        target:
          entity_id: "{{ current_entity }}"
        data:
          value: >-
            {% set unit = state_attr(current_entity, 'unit_of_measurement') | lower %}
            {{ amps * {'da': 10, 'ma': 1000}.get(unit, 1) }}
  - if: "{{ switch_entity != '' }}"
    then:
      - action: homeassistant.turn_on
        target:
          entity_id: "{{ switch_entity }}"
