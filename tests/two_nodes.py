"""A Ray cluster of two nodes on loopback.

It prints its address and the second node's id. Each line of input replaces that node with a new one.
"""

import os
import signal
import sys

import ray
from ray.cluster_utils import Cluster

signal.signal(signal.SIGINT, signal.SIG_IGN)  # As after `ray start &` in a script.
# Even idle daemons use the processors. Nothing here scales the cluster or reads its metrics, and with this
# threshold Ray looks for new log files twice a second instead of ten times.
os.environ["RAY_LOG_MONITOR_MANY_FILES_THRESHOLD"] = "0"
head = {"num_cpus": 1, "include_dashboard": False, "no_monitor": True}
cluster = Cluster(
    initialize_head=True, head_node_args=head | {"_system_config": {"enable_metrics_collection": False}}
)
try:
    while True:
        node = cluster.add_node(num_cpus=2, num_gpus=1, resources={"licence": 2})
        print(cluster.address, node.node_id, flush=True)
        if not sys.stdin.readline():
            break
        cluster.remove_node(node, allow_graceful=False)
finally:
    ray.shutdown()
    cluster.shutdown()
