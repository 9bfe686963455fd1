"""From rates and routes to latencies, with derivatives: how tasks share processors and links."""
