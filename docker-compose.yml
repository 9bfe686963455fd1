# docker compose up --build --scale worker=4
name: fran-offload

x-fran: &fran
  build: .
  restart: unless-stopped
  init: true
  environment:
    FRAN_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--save", ""]
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 5s
      timeout: 3s
      retries: 12

  gateway:
    <<: *fran
    command: ["fran", "gateway", "--host", "0.0.0.0", "--allow-no-keys"]
    ports:
      # The service checks no keys, so only this machine may reach it.
      - "127.0.0.1:${FRAN_PORT:-8000}:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *fran
    command: ["fran", "worker", "--workers", "1"]
    # Time to finish a job that runs up to the default time limit.
    stop_grace_period: 70s
    healthcheck:
      test: ["CMD", "python", "-m", "fran_service.worker.health"]
      interval: 15s
      timeout: 10s
      start_period: 240s

volumes:
  redis-data:
