# Write your settings to config/ocs-agent.env, then:
#   docker compose -f deploy/compose.yaml up -d --build
# Without a broker of your own, add `--profile broker` before `up`.
name: ocs-agent

x-service: &service
  env_file: ../config/ocs-agent.env
  # A stalled agent exits with 1, and relies on this.
  restart: unless-stopped
  logging:
    driver: local

services:
  agent:
    <<: *service
    build: ..
    environment:
      OCS_DATA_DIR: /data
    # So the settings mean what they mean outside Docker, and they alone open ports: the page is for this
    # machine until OCS_HTTP_HOST says otherwise, and the OCPP port opens only for an OCPP charger.
    network_mode: host
    extra_hosts:
      - broker:127.0.0.1
      - host.docker.internal:host-gateway
    volumes:
      - data:/data
      # For certificates: config/ca.pem is /config/ca.pem.
      - ../config:/config:ro
    # Handing back a slow charger takes up to 50 s.
    stop_grace_period: 75s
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
