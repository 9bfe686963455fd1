# FRAN_API_KEYS=your-key docker compose up --build --scale worker=4
name: fran-offload

x-fran: &fran
  build: .
  restart: unless-stopped
  init: true
  read_only: true
  # Any further FRAN_* settings. The keys and the port come from the shell, or from .env.
  env_file:
    - path: fran.env
      required: false
  depends_on:
    redis:
      condition: service_healthy

x-worker: &worker
  <<: *fran
  environment:
    FRAN_REDIS_URL: redis://redis:6379/0
  # Time to finish a job that runs up to the default time limit. A longer one is killed, and runs again.
  stop_grace_period: 70s
  healthcheck:
    test: ["CMD", "python", "-m", "fran_service.worker.health"]
    interval: 15s
    timeout: 10s
    start_period: 30s

services:
  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command:
      ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--save", "",
       "--maxmemory", "${FRAN_REDIS_MAX_BYTES:-4000000000}"]
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 5s
      timeout: 3s
      retries: 12

  gateway:
    <<: *fran
    command: ["fran", "gateway", "--host", "0.0.0.0"]
    environment:
      FRAN_REDIS_URL: redis://redis:6379/0
      # Without keys the gateway refuses to start. To demand them here would also stop `down` and `logs`.
      FRAN_API_KEYS: ${FRAN_API_KEYS:-}
      FRAN_PORT: ${FRAN_PORT:-8000}
    ports:
      # Keys travel in the clear, so put a proxy with TLS in front before you publish it further.
      - "127.0.0.1:${FRAN_PORT:-8000}:${FRAN_PORT:-8000}"
    healthcheck:
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://127.0.0.1:${FRAN_PORT:-8000}/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *worker
    command: ["fran", "worker", "--workers", "1"]

  interactive-worker:
    <<: *worker
    command: ["fran", "worker", "--workers", "1", "--only-interactive"]

volumes:
  redis-data:
