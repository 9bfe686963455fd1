"""`fran serve`: Redis, a worker and a gateway, started and stopped together."""
