# A head, and fast and slow nodes. docs/clusters.md says how to make the token and submit a job.
#
#   docker compose build && docker compose up --detach --scale fast=2 --scale slow=4

x-frontrace: &frontrace
  image: frontrace
  pull_policy: never
  init: true
  restart: unless-stopped
  stop_grace_period: 45s  # A node drains for up to 25 s, and Ray then has 16 s to end.
  shm_size: 512m
  secrets: [token]
  environment:
    RAY_AUTH_TOKEN_PATH: /run/secrets/token

x-health: &health
  interval: 30s
  timeout: 20s
  start_period: 60s
  retries: 3

x-node: &node
  <<: *frontrace
  depends_on:
    head:
      condition: service_healthy
  healthcheck:
    <<: *health
    test: [CMD, frontrace, cluster, status, "head:6379", --joined]

services:
  head:
    <<: *frontrace
    build:
      context: .
      dockerfile: deploy/Dockerfile
    hostname: head
    command: [frontrace, cluster, head, --host, head, --runs, /srv/runs, --workers, "0"]
    volumes:
      - runs:/srv/runs
    ports:
      - "127.0.0.1:6379:6379"
    healthcheck:
      <<: *health
      test: [CMD, frontrace, cluster, status, "head:6379"]

  fast:
    <<: *node
    command: [frontrace, cluster, join, "head:6379", --workers, "1"]

  slow:
    <<: *node
    command: [frontrace, cluster, join, "head:6379", --workers, "1", --slowdown, "3"]

volumes:
  runs:

secrets:
  token:
    file: ${FRONTRACE_TOKEN_FILE:-deploy/secrets/token}
