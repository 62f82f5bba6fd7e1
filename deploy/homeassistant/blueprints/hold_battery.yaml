blueprint:
  name: "ocs-agent: keep the home battery out of the car"
  description: >-
    Stops the home battery from discharging while the car charges from the grid. It releases the battery when
    the hold ends, when the agent goes quiet, and when Home Assistant stops or starts.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    hold:
      name: Battery hold
      description: The first charger's Battery hold sensor.
      default: binary_sensor.ocs_charger_battery_hold
      selector:
        entity:
          filter:
            domain: binary_sensor
            integration: mqtt
    setting:
      name: Battery setting
      description: The battery's discharge limit, or a mode or switch that stops it from discharging.
      selector:
        entity:
          filter:
            domain: [number, input_number, select, input_select, switch, input_boolean]
    held_value:
      name: Value while held
      description: A number, an option, or on or off. It may be a template. A reserve is never set below its normal value.
      default: "0"
      selector:
        text:
    normal_value:
      name: Normal value
      description: The value at all other times, such as the battery's full discharge power.
      selector:
        text:

trigger_variables:
  setting: !input setting

variables:
  hold: !input hold
  held_value: !input held_value
  normal_value: !input normal_value

triggers:
  - trigger: state
    entity_id: !input hold
    to:
  - trigger: template
    value_template: "{{ has_value(setting) }}"
  - trigger: homeassistant
    event: start
  - trigger: homeassistant
    event: shutdown
    id: stopping
  - trigger: event
    event_type: automation_reloaded
  # A battery can miss a command, or forget it.
  - trigger: time_pattern
    minutes: /5

mode: queued
max_exceeded: silent

actions:
  - condition: "{{ states[setting] is not none and states(setting) != 'unavailable' }}"
  - variables:
      domain: "{{ setting.split('.')[0] }}"
      holding: "{{ is_state(hold, 'on') and trigger.id | default('') != 'stopping' }}"
      # A number outside the setting's range would be refused, and the battery would stay as it is.
      normal: >-
        {{ [normal_value | float, state_attr(setting, 'max')] | min if 'number' in domain else normal_value }}
      # Lowering a reserve would give the car what is kept for an outage.
      is_reserve: "{{ (setting ~ state_attr(setting, 'friendly_name')) is search('r[eé]serv', ignorecase=true) }}"
      # A template that gives no number, as when its sensor is unavailable, means no hold.
      held: >-
        {{ [held_value | float(normal), normal if is_reserve else state_attr(setting, 'min')] | max
           if 'number' in domain else held_value }}
      wanted: "{{ held if holding else normal }}"
      # Which of the two values the setting has.
      present: >-
        {% for name, value in [('normal', normal), ('held', held)] %}
          {% if 'number' in domain %}
            {{ name if states(setting) | float(none) == value }}
          {% elif 'select' in domain %}
            {{ name if states(setting) == value | string }}
          {% else %}
            {{ name if states(setting) | bool(none) == value | bool }}
          {% endif %}
        {% endfor %}
      # A battery may round the held value, so for an hour anything but the normal one counts as held.
      # Later, another value is the owner's own choice.
      just_released: >-
        {{ states[hold] is none or now() - states[hold].last_changed < timedelta(hours=1) }}
  # These settings may live in flash memory, so nothing is written needlessly.
  - condition: >-
      {% if holding %}
        {{ 'held' not in present }}
      {% else %}
        {{ 'normal' not in present and ('held' in present or just_released) }}
      {% endif %}
  - choose:
      - conditions: "{{ 'number' in domain }}"
        sequence:
          - action: "{{ domain }}.set_value"
            target:
              entity_id: !input setting
            data:
              value: "{{ wanted }}"
      - conditions: "{{ 'select' in domain }}"
        sequence:
          - action: "{{ domain }}.select_option"
            target:
              entity_id: !input setting
            data:
              option: "{{ wanted }}"
    default:
      - action: "{{ domain }}.turn_{{ 'on' if wanted | bool else 'off' }}"
        target:
          entity_id: !input setting
