blueprint:
  name: "ocs-agent: the car is not plugged in tonight"
  description: Reminds you in the evening if the car is not plugged in and a departure is due within a day.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    plug:
      name: Plug
      description: The charger's Plug sensor.
      default: binary_sensor.ocs_charger_plug
      selector:
        entity:
          filter:
            domain: binary_sensor
            integration: mqtt
    departure:
      name: Next departure
      description: The same charger's Next departure sensor.
      default: sensor.ocs_charger_next_departure
      selector:
        entity:
          filter:
            domain: sensor
            integration: mqtt
    at:
      name: Time
      default: "21:00:00"
      selector:
        time:
    only_if:
      name: Only if
      description: Further conditions, such as that the car is at home or that its level is below 60%.
      default: []
      selector:
        condition:
    notify:
      name: Notification
      description: What to do. For your phone, choose its notify action with the message {{ message }}.
      default:
        - action: persistent_notification.create
          data:
            title: Plug the car in
            message: "{{ message }}"
      selector:
        action:

variables:
  plug: !input plug
  departure: !input departure

triggers:
  - trigger: time
    at: !input at

actions:
  - condition: "{{ is_state(plug, 'off') and has_value(departure) }}"
  - condition: "{{ as_datetime(states(departure)) - now() < timedelta(days=1) }}"
  - condition: and
    conditions: !input only_if
  - variables:
      message: >-
        {{ device_attr(plug, 'name_by_user') or device_attr(plug, 'name') or plug }}:
        the car is not plugged in, and is due to leave at
        {{ as_timestamp(states(departure)) | timestamp_custom('%H:%M') }}.
  - sequence: !input notify
