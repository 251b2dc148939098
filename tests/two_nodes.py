"""A Ray cluster of two nodes on loopback. It prints its address, and kills a node on each line of input."""

import sys

import ray
from ray.cluster_utils import Cluster

cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 1, "include_dashboard": False})
try:
    while True:
        node = cluster.add_node(num_cpus=2, resources={"licence": 2})
        print(cluster.address, flush=True)
        if not sys.stdin.readline():
            break
        cluster.remove_node(node, allow_graceful=False)
finally:
    ray.shutdown()
    cluster.shutdown()
