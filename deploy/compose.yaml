# Write your settings to config/ocs-agent.env, then:
#   docker compose -f deploy/compose.yaml up -d --build
# Without a broker of your own, add `--profile broker` before `up`, and set OCS_MQTT_HOST=broker.
name: ocs-agent

x-service: &service
  env_file: ../config/ocs-agent.env
  restart: unless-stopped
  logging:
    driver: local

services:
  agent:
    <<: *service
    build: ..
    environment:
      OCS_DATA_DIR: /data
      OCS_HTTP_HOST: 0.0.0.0
      OCS_HTTP_PORT: "8099"
    ports:
      # The page shows when someone is home. Set OCS_HTTP_PASSWORD before you publish it any wider.
      - 127.0.0.1:8099:8099
    extra_hosts:
      # The name by which to reach a broker or Home Assistant on this machine.
      - host.docker.internal:host-gateway
    volumes:
      - data:/data
    # Time to hand the charger back.
    stop_grace_period: 30s
    init: true
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

  # Chargers reach it over your network, so it takes one login: OCS_MQTT_USERNAME and OCS_MQTT_PASSWORD.
  broker:
    <<: *service
    profiles:
      - broker
    image: eclipse-mosquitto:2
    ports:
      - 1883:1883
    volumes:
      - broker:/mosquitto/data
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/data
        rm -f passwords
        mosquitto_passwd -b -c passwords "$${OCS_MQTT_USERNAME:?}" "$${OCS_MQTT_PASSWORD:?}"
        chown mosquitto:mosquitto . passwords
        printf '%s\n' 'listener 1883' "password_file $$PWD/passwords" \
          'persistence true' "persistence_location $$PWD/" > mosquitto.conf
        exec mosquitto -c mosquitto.conf

volumes:
  data:
  broker:
