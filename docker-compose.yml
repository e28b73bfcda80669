# Set GRIDPROOF_API_KEYS and POSTGRES_PASSWORD (letters and digits), in the environment or in .env.
# Every other setting is passed on from there too.
#   docker compose up
#   GRIDPROOF_DASK_SCHEDULER=tcp://scheduler:8786 docker compose --profile dask up
x-gridproof: &gridproof
  build: .
  init: true
  restart: unless-stopped

services:
  gridproof:
    <<: *gridproof
    ports: ["127.0.0.1:${GRIDPROOF_PORT:-8000}:${GRIDPROOF_PORT:-8000}"]
    read_only: true
    tmpfs: [/tmp]
    environment:
      GRIDPROOF_API_KEYS: ${GRIDPROOF_API_KEYS:?set GRIDPROOF_API_KEYS}
      GRIDPROOF_DATABASE_URL: postgresql://gridproof:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@database/gridproof
      GRIDPROOF_PORT: ${GRIDPROOF_PORT:-8000}
      GRIDPROOF_CLEAR_AFTER_S: ${GRIDPROOF_CLEAR_AFTER_S:-30}
      GRIDPROOF_PUBLIC_URL: ${GRIDPROOF_PUBLIC_URL:-}
      GRIDPROOF_ALLOW_NO_KEYS: ${GRIDPROOF_ALLOW_NO_KEYS:-}
      GRIDPROOF_DATABASE_TIMEOUT_S: ${GRIDPROOF_DATABASE_TIMEOUT_S:-}
      GRIDPROOF_RETENTION_DAYS: ${GRIDPROOF_RETENTION_DAYS:-}
      GRIDPROOF_REGIME_RETENTION_HOURS: ${GRIDPROOF_REGIME_RETENTION_HOURS:-}
      GRIDPROOF_WEBHOOK_HOSTS: ${GRIDPROOF_WEBHOOK_HOSTS:-}
      GRIDPROOF_WEBHOOK_TIMEOUT_S: ${GRIDPROOF_WEBHOOK_TIMEOUT_S:-}
      GRIDPROOF_WEBHOOK_PROXY: ${GRIDPROOF_WEBHOOK_PROXY:-}
      GRIDPROOF_STALE_AFTER_S: ${GRIDPROOF_STALE_AFTER_S:-}
      GRIDPROOF_ALARM_WITHIN_S: ${GRIDPROOF_ALARM_WITHIN_S:-}
      GRIDPROOF_SNAPSHOT_RETENTION_HOURS: ${GRIDPROOF_SNAPSHOT_RETENTION_HOURS:-}
      GRIDPROOF_SNAPSHOT_STALE_AFTER_S: ${GRIDPROOF_SNAPSHOT_STALE_AFTER_S:-}
      GRIDPROOF_SNAPSHOT_ALARM_WITHIN_S: ${GRIDPROOF_SNAPSHOT_ALARM_WITHIN_S:-}
      GRIDPROOF_WORKERS: ${GRIDPROOF_WORKERS:-}
      GRIDPROOF_QUEUE_LIMIT: ${GRIDPROOF_QUEUE_LIMIT:-}
      GRIDPROOF_CACHED_GRIDS: ${GRIDPROOF_CACHED_GRIDS:-}
      GRIDPROOF_DASK_SCHEDULER: ${GRIDPROOF_DASK_SCHEDULER:-}
      GRIDPROOF_LOG_LEVEL: ${GRIDPROOF_LOG_LEVEL:-}
    depends_on:
      database: {condition: service_healthy}

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: gridproof
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "gridproof"]
      interval: 3s
      retries: 20

  # Whoever reaches a Dask scheduler can run code on it, so its port is not published.
  scheduler:
    <<: *gridproof
    profiles: [dask]
    command: ["dask", "scheduler", "--no-dashboard"]
    healthcheck: {disable: true}

  worker:
    <<: *gridproof
    profiles: [dask]
    command: ["dask", "worker", "tcp://scheduler:8786", "--nthreads", "1", "--no-dashboard"]
    healthcheck: {disable: true}
    deploy: {replicas: 2}
    depends_on: [scheduler]

volumes:
  database:
