blueprint:
  name: "ocs-agent: the car will not be ready"
  description: Tells you when the charge will fall short at departure, or the charger or the agent is offline.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    shortfall:
      name: Shortfall
      description: The charger's Shortfall sensor.
      default: sensor.ocs_charger_shortfall
      selector:
        entity:
          filter:
            domain: sensor
            integration: mqtt
    tolerance:
      name: Tolerance
      description: A shortfall up to this size is not worth a message.
      default: 0.5
      selector:
        number:
          min: 0
          max: 20
          step: 0.1
          unit_of_measurement: kWh
    patience:
      name: Patience
      description: How long the trouble must last. It lets a restart pass unnoticed.
      default:
        minutes: 2
      selector:
        duration:
    notify:
      name: Notification
      description: What to do. For your phone, choose its notify action with the message {{ message }}.
      default:
        - action: persistent_notification.create
          data:
            title: The car may not be ready
            message: "{{ message }}"
      selector:
        action:

trigger_variables:
  shortfall: !input shortfall
  tolerance: !input tolerance

triggers:
  - trigger: template
    value_template: "{{ states(shortfall) | float(0) > tolerance }}"
  - trigger: template
    value_template: "{{ is_state_attr(shortfall, 'charger_online', false) }}"
  - trigger: state
    entity_id: !input shortfall
    to: unavailable
  # Trouble that began while Home Assistant was down changes no state.
  - trigger: homeassistant
    event: start

# Each trigger starts the wait again, so one spell of trouble gives one message.
mode: restart

actions:
  - delay: !input patience
  - variables:
      trouble: >-
        {% if not has_value(shortfall) %}
          the agent is offline, so nothing is making sure that the car charges.
        {% elif is_state_attr(shortfall, 'charger_online', false) %}
          the charger is offline, so the car may not charge.
        {% elif states(shortfall) | float > tolerance %}
          the car will be {{ states(shortfall) | round(1) }} kWh short at departure.
        {% endif %}
      message: >-
        {{ device_attr(shortfall, 'name_by_user') or device_attr(shortfall, 'name') or shortfall }}:
        {{ trouble }}
  - condition: "{{ trouble != '' }}"
  - sequence: !input notify
