# docs/operations.md says what goes into .env.
name: anchorhold

x-anchorhold: &anchorhold
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # /tmp holds uploads for a moment, so it is a volume of each container's own and not memory.
  volumes: ["home:/data", "witness:/witness", "/tmp"]
  env_file: [{ path: settings.env, required: false }]
  environment:
    ANCHORHOLD_URL: ${ANCHORHOLD_URL:?set the archive's public https address}
    ANCHORHOLD_DATABASE_URL: postgres://anchorhold:${POSTGRES_PASSWORD:?set a random password}@postgres:5432/anchorhold
    ANCHORHOLD_BROKER_URL: redis://:${REDIS_PASSWORD:?set a random password}@redis:6379/0
    ANCHORHOLD_PROXIES: "1"
    ANCHORHOLD_LOG_FORMAT: json

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_started }

x-probe: &probe
  interval: 30s
  timeout: 15s
  start_period: 60s

services:
  migrate:
    <<: *anchorhold
    command: [init]
    depends_on:
      postgres: { condition: service_healthy }

  web:
    <<: [*anchorhold, *after-migration]
    command: [serve, web]
    ports: ["127.0.0.1:8000:8000"]  # for your TLS proxy alone
    healthcheck:
      <<: *probe
      test: [CMD, anchorhold, serve, web, --check]

  worker:
    <<: [*anchorhold, *after-migration]
    command: [serve, worker]
    deploy: { replicas: 2 }
    healthcheck:
      <<: *probe
      test: [CMD, anchorhold, serve, worker, --check]

  beat:
    <<: [*anchorhold, *after-migration]
    command: [serve, beat]
    healthcheck:
      <<: *probe
      test: [CMD, anchorhold, serve, beat, --check]

  # For `docker compose run`. It alone sees the backups, and it does not wait for `init`, so it can restore.
  maintenance:
    <<: *anchorhold
    profiles: [maintenance]
    command: [--help]
    volumes: ["home:/data", "witness:/witness", "backups:/backups", "/tmp"]
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: anchorhold
      POSTGRES_DB: anchorhold
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a random password}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=anchorhold]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    # It only wakes workers, so it keeps nothing on disk.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set a random password}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set a random password}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 30s

volumes:
  home:
  witness:
  database:
  backups:
