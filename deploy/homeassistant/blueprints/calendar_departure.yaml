blueprint:
  name: "ocs-agent: departure from a calendar"
  description: >-
    Has the car ready for the next event in a calendar, if that comes before the next departure.
    All-day events are ignored.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    calendar:
      name: Calendar
      selector:
        entity:
          filter:
            domain: calendar
    keyword:
      name: Keyword
      description: Only events with this text in their title or description count. Leave it empty for all.
      default: ""
      selector:
        text:
    lead_minutes:
      name: Time to get there
      description: How long before an event the car leaves.
      default: 30
      selector:
        number:
          min: 0
          max: 600
          unit_of_measurement: min
          mode: box
    may_postpone:
      name: Also leave later
      description: Let a day's first event replace an earlier departure on that day. The car is then not ready sooner.
      default: false
      selector:
        boolean:
    departure:
      name: Next departure
      description: The charger's Next departure sensor.
      default: sensor.ocs_charger_next_departure
      selector:
        entity:
          filter:
            domain: sensor
            integration: mqtt
    control:
      name: Departure
      description: The same charger's Departure control.
      default: text.ocs_charger_departure
      selector:
        entity:
          filter:
            domain: text
            integration: mqtt

variables:
  calendar: !input calendar
  keyword: !input keyword
  lead_minutes: !input lead_minutes
  may_postpone: !input may_postpone
  departure: !input departure

triggers:
  - trigger: state
    entity_id: !input calendar
  - trigger: state
    entity_id: !input departure
    to:
  # A calendar's state shows only its very next event.
  - trigger: time_pattern
    minutes: /15

mode: restart

actions:
  - condition: "{{ has_value(calendar) and has_value(departure) }}"
  - action: calendar.get_events
    target:
      entity_id: !input calendar
    data:
      duration:
        days: 8
    response_variable: agenda
  - variables:
      # In Unix seconds; 0 without an event.
      leave: >-
        {% set found = namespace(times=[]) %}
        {% for event in agenda[calendar].events if 'T' in event.start %}
          {% if keyword | lower in (event.summary ~ ' ' ~ event.get('description', '')) | lower %}
            {% set found.times = found.times + [as_timestamp(event.start) - 60 * lead_minutes] %}
          {% endif %}
        {% endfor %}
        {{ found.times | select('>', now().timestamp()) | min | default(0) | int }}
      planned: "{{ as_timestamp(states(departure), 0) | int }}"
      same_day: "{{ leave | timestamp_custom('%F') == planned | timestamp_custom('%F') }}"
  - condition: "{{ 0 < leave < planned or (may_postpone and same_day and leave > planned) }}"
  - action: text.set_value
    target:
      entity_id: !input control
    data:
      value: "{{ leave | timestamp_local }}"
