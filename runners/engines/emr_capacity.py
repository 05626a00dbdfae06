"""What YARN will have on an EMR cluster, from the names of its instance types.

The driver sizes its tasks before any cluster exists. Asking EC2 would take one more permission.
"""

import re
from collections.abc import Iterable
from typing import Any

from lib.rounding import ceil_div
from runners.engines.streaming import Capacity, Node

# By the start of a type's name. The longest that fits counts.
_GB_A_CORE = {
    **{"c": 2, "m": 4, "r": 8, "i": 7, "x": 8, "z": 8, "": 4},
    **{"c3": 1.875, "c4": 1.875, "m3": 3.75, "im": 4, "is": 6},
    **{"g5g": 2, "inf": 2, "vt": 2},
}
_YARN_SHARE = 0.7  # EMR gives YARN 71% or 75% of a small node, and more of a large one
_KEPT_MB = 2048  # the least that it keeps for the system


def _node(instance_type: str) -> Node:
    size = re.search(r"(\d*)xl", instance_type.partition(".")[2])
    cores = 4 * int(size[1] or 1) if size else 2 if instance_type.endswith(".large") else 4
    family = max(filter(instance_type.startswith, _GB_A_CORE), key=len)
    memory_mb = cores * _GB_A_CORE[family] * 1024
    share = 0.75 if re.match(r"[cmr]5\.", instance_type) else _YARN_SHARE
    return Node(cores, int(min(memory_mb * share, memory_mb - _KEPT_MB)))


def _nodes(group: dict[str, Any]) -> tuple[list[Node], int]:
    """Return the kinds of node that a group or fleet may get, likeliest first, and how many."""
    if "InstanceType" in group:
        count = group.get("InstanceCount", group.get("RequestedInstanceCount", 0))
        return [_node(group["InstanceType"])], count
    choices = group.get("InstanceTypeConfigs") or group["InstanceTypeSpecifications"]
    units = group.get("TargetOnDemandCapacity", 0) + group.get("TargetSpotCapacity", 0)
    count = ceil_div(units, choices[0].get("WeightedCapacity") or 1)
    return [_node(choice["InstanceType"]) for choice in choices], count


def capacity(groups: Iterable[dict[str, Any]]) -> Capacity:
    """Return the capacity of instance groups or fleets, as a request or a listing gives them."""
    roles = ("InstanceRole", "InstanceGroupType", "InstanceFleetType")
    nodes = [("MASTER" in map(group.get, roles), *_nodes(group)) for group in groups]
    workers = [node for node in nodes if not node[0] and node[2]] or nodes
    return Capacity(
        nodes=[kinds[0] for _, kinds, count in workers for _ in range(count or 1)],
        largest_mb=min(node.memory_mb for _, kinds, _ in workers for node in kinds),
    )
