# Paste this into a new dashboard's raw configuration editor. It uses built-in cards only.
# For a charger with another OCS_NAME, replace `ocs_charger` with `ocs_<name>`.
title: Car
views:
  - title: Car
    path: car
    icon: mdi:ev-station
    cards:
      - type: markdown
        content: |
          {% if has_value('sensor.ocs_charger_status') %}
          ## {{ states('sensor.ocs_charger_status') | capitalize }}
          {{ states('sensor.ocs_charger_reason') | e }}
          {% for problem in state_attr('binary_sensor.ocs_charger_problem', 'problems') or [] %}
          <ha-alert alert-type="warning">{{ problem | e }}</ha-alert>
          {% endfor %}
          {% if has_value('sensor.ocs_charger_refusal') %}
          <ha-alert alert-type="info">{{ states('sensor.ocs_charger_refusal') | e }}</ha-alert>
          {% endif %}
          {% else %}
          <ha-alert alert-type="error">The agent is offline.</ha-alert>
          {% endif %}

      - type: entities
        title: Goal
        show_header_toggle: false
        entities:
          - type: conditional
            conditions:
              - { condition: state, entity: select.ocs_charger_car, state_not: [unavailable, unknown] }
            row: { entity: select.ocs_charger_car, name: Car }
          - { entity: select.ocs_charger_mode, name: Mode }
          - { entity: switch.ocs_charger_boost, name: Boost }
          - { entity: number.ocs_charger_energy_goal, name: Energy }
          - type: conditional
            conditions:
              - { condition: numeric_state, entity: number.ocs_charger_target_level, above: 0 }
            row: { entity: number.ocs_charger_target_level, name: Target level }
          - { entity: text.ocs_charger_departure, name: Next departure }
          - { entity: button.ocs_charger_reset_departure, name: Leave at the usual time }
          - { entity: text.ocs_charger_usual_departure, name: Usual departure }

      - type: glance
        title: This charge
        columns: 3
        entities:
          - { entity: sensor.ocs_charger_power, name: Power }
          - { entity: sensor.ocs_charger_delivered, name: Delivered }
          - { entity: sensor.ocs_charger_goal, name: Goal }
          - { entity: sensor.ocs_charger_solar_share, name: Solar }
          - { entity: sensor.ocs_charger_co2_emitted, name: CO2 emitted }
          - { entity: sensor.ocs_charger_co2_saved, name: CO2 saved }

      # This card and the money card show only where there is a meter, or a price.
      - type: glance
        title: Sun
        visibility:
          - { condition: numeric_state, entity: sensor.ocs_charger_spare_sun, above: -1 }
        entities:
          - { entity: sensor.ocs_charger_spare_sun, name: Spare now }
          - { entity: sensor.ocs_charger_total_solar_energy, name: Charged in all }

      - type: glance
        title: Money
        visibility:
          - { condition: numeric_state, entity: sensor.ocs_charger_price, above: -1000 }
        entities:
          - { entity: sensor.ocs_charger_cost, name: This charge }
          - { entity: sensor.ocs_charger_total_cost, name: In all }
          - { entity: sensor.ocs_charger_total_money_saved, name: Saved in all }

      - type: markdown
        title: Plan
        content: |
          {% set slots = (state_attr('sensor.ocs_charger_plan', 'slots') or []) | selectattr('power_kw') | list %}
          {% if slots %}
          | From | To | kW | g/kWh |
          |:--|:--|--:|--:|
          {% for slot in slots -%}
          | {{ as_timestamp(slot.start) | timestamp_custom('%a %H:%M') }} | {{ as_timestamp(slot.end) | timestamp_custom('%H:%M') }} | {{ slot.power_kw | round(1) }} | {{ slot.intensity_g_per_kwh | round(0, default='?') }} |
          {% endfor %}
          {% else %}
          No charging is planned.
          {% endif %}

      - type: history-graph
        title: The last day
        hours_to_show: 24
        entities:
          - { entity: sensor.ocs_charger_power, name: Power }
          - { entity: sensor.ocs_charger_intensity, name: Intensity }

      - type: statistics-graph
        title: CO2 by month
        chart_type: bar
        period: month
        days_to_show: 365
        stat_types: [change]
        entities:
          - { entity: sensor.ocs_charger_total_co2_emitted, name: Emitted }
          - { entity: sensor.ocs_charger_total_co2_saved, name: Saved }
