# A fleet on one machine, with mutual TLS, Prometheus and Grafana.
#
#   docker compose -f docker/compose.yaml up --build
#   docker compose -f docker/compose.yaml run --rm operator submit --from last --rounds 20
#   docker compose -f docker/compose.yaml run --rm operator certs revoke worker-3 --dir /authority
#
# The dashboard is on http://127.0.0.1:7701, Grafana on port 3000 and Prometheus on port 9090.
# For PostgreSQL and a standby, add `--env-file docker/postgres.env` to each command.
name: niti

x-niti: &niti
  image: niti-demo
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  init:
    <<: *niti
    pull_policy: build
    build: {context: .., dockerfile: docker/Dockerfile, target: demo}
    entrypoint: [/usr/local/lib/niti/prepare-fleet.sh]
    command: [/usr/share/datasets/fashion-mnist, "${SHARES:-16}", /authority, /identity, /shares]
    volumes: ["authority:/authority", "identity:/identity", "shares:/shares"]
    healthcheck: {disable: true}

  aggregator: &aggregator
    <<: *niti
    command: [aggregator, --keep-serving]
    environment:
      NITI_MODEL: lenet5
      NITI_ROUNDS: "${ROUNDS:-200}"
      NITI_MIN_WORKERS: "${MIN_WORKERS:-2}"
      NITI_MAX_JOBS: "${MAX_JOBS:-1}"
      NITI_TEST: /shares/test.npz
      NITI_STATE: /var/lib/niti
      NITI_TLS: /identity
      NITI_LISTEN: "0.0.0.0:7700"
      NITI_STORE: "${STORE:-}"
      PGPASSFILE: /password/pgpass
    volumes: ["state:/var/lib/niti", "identity:/identity:ro", "shares:/shares:ro", "password:/password:ro"]
    ports: ["127.0.0.1:${DASHBOARD_PORT:-7701}:7701"]
    restart: unless-stopped
    depends_on:
      init: {condition: service_completed_successfully}

  standby:
    <<: *aggregator
    profiles: [postgres]
    volumes: ["standby:/var/lib/niti", "identity:/identity:ro", "shares:/shares:ro", "password:/password:ro"]
    ports: ["127.0.0.1:${STANDBY_PORT:-7702}:7701"]

  database:
    <<: *niti
    profiles: [postgres]
    image: niti-database
    pull_policy: build
    build: {context: .., dockerfile: docker/Dockerfile, target: database}
    volumes: ["database:/var/lib/niti", "password:/password"]
    restart: unless-stopped

  worker:
    <<: *niti
    entrypoint: [/usr/local/lib/niti/claim-share.sh]
    command: [/shares, --stay, --out, /var/lib/niti/model.safetensors]
    environment:
      NITI_AGGREGATOR: "${AGGREGATORS:-aggregator:7700}"
      NITI_THREADS: "1"
    volumes: ["shares:/shares:ro", /var/lib/niti]  # the second is its own
    deploy:
      replicas: ${SHARES:-16}
    restart: unless-stopped
    depends_on:
      aggregator: {condition: service_healthy}

  operator:
    <<: *niti
    profiles: [operator]
    environment:
      NITI_AGGREGATOR: "${AGGREGATORS:-aggregator:7700}"
      NITI_TLS: /authority/operator
    volumes: ["authority:/authority", "identity:/identity"]
    healthcheck: {disable: true}

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["../deploy/prometheus:/etc/prometheus:ro", "series:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/niti.json
    volumes:
      - ../deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ../deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes: {authority: {}, identity: {}, shares: {}, state: {}, standby: {}, database: {}, password: {}, series: {}}
