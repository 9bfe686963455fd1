"""How the worst latency falls with the nodes' compute, over random networks. Prints CSV.

python examples/monte_carlo.py [URL] > sweep.csv
"""

import statistics
import sys

from fran_service.client import Client, ClientError
from fran_solver import Options

DROPS = 10
NODE_FLOP_PER_S = (1e11, 4e11, 1.6e12)
METHODS = (Options(), Options(algorithm="nearest_fog"), Options(algorithm="nearest_cloud"))


def main() -> None:
    print("node_flop_per_s,algorithm,drops,median_latency_ms")
    with Client(*sys.argv[1:2]) as client:
        for compute in NODE_FLOP_PER_S:
            # A seed gives the same channels at every capacity, so the rows compare like with like.
            drops = [client.scenario(seed=seed, node_flop_per_s=compute) for seed in range(DROPS)]
            outcomes = client.solve_many([(drop, options) for drop in drops for options in METHODS], label="sweep")
            for index, options in enumerate(METHODS):
                latencies_ms = []
                for outcome in outcomes[index :: len(METHODS)]:
                    if isinstance(outcome, ClientError):
                        print(outcome, file=sys.stderr)
                    else:
                        latencies_ms.append(outcome.max_latency_s * 1e3)
                print(f"{compute:g},{options.algorithm},{len(latencies_ms)},{statistics.median(latencies_ms):.3f}")


if __name__ == "__main__":
    main()
