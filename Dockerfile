# Only Home Assistant's Supervisor sets this. It selects the last stage.
ARG BUILD_VERSION

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
RUN python -m venv /opt/ocs-agent
COPY requirements.txt ./
# Wheels only, so that no compiler is needed on amd64 or arm64.
RUN /opt/ocs-agent/bin/pip install --no-cache-dir --only-binary :all: -r requirements.txt
COPY pyproject.toml README.md ./
COPY ocs_agent ocs_agent
# The package has links to these.
COPY deploy/homeassistant/blueprints deploy/homeassistant/blueprints
RUN /opt/ocs-agent/bin/pip install --no-cache-dir --no-deps . && /opt/ocs-agent/bin/pip check

FROM python:3.11-slim-bookworm AS agent
RUN useradd --system --uid 10001 --user-group ocs && install -d -o ocs -g ocs /data
COPY --from=build /opt/ocs-agent /opt/ocs-agent
ENV PATH=/opt/ocs-agent/bin:$PATH OCS_AGENT_IN_IMAGE=1 OCS_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8099
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["ocs-agent", "health"]
ENTRYPOINT ["ocs-agent"]
CMD ["run"]

FROM agent AS agent-addon
# Only root can read the Supervisor's options file. The launcher then becomes the user ocs.
# hadolint ignore=DL3002
USER 0:0
ENTRYPOINT ["python", "-m", "ocs_agent.service.homeassistant.addon"]
CMD []

# hadolint ignore=DL3006
FROM agent${BUILD_VERSION:+-addon}
