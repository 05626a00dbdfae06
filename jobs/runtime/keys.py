"""Keys that spread evenly over the reducers.

A key is a group number and a salt. A plain hash leaves some reducers idle and gives others several
groups, so the salt is chosen so that Hadoop's hash puts group g on reducer g mod R. Spark is told
the reducer in a column of its own.
"""

from functools import lru_cache
from itertools import count

HADOOP, SPARK = "hadoop", "spark"  # the shuffles of a cluster

# On Hadoop, a key that sorts after all others closes each reducer's input.
END = -1


def hadoop_partition(key: bytes, reducers: int) -> int:
    """Where HashPartitioner sends an ASCII Text key."""
    code = 1
    for byte in key:
        code = (31 * code + byte) & 0xFFFFFFFF
    return (code & 0x7FFFFFFF) % reducers


@lru_cache(maxsize=1 << 16)
def encode_key(group: int, reducers: int) -> bytes:
    """Group END - r stands for the end of reducer r's input."""
    head, wanted = (b"%d" % group, group % reducers) if group > END else (b"~", END - group)

    def salted(salt: int) -> bytes:
        # Hadoop's hash is a polynomial in 31, so these four digits add exactly `salt` to it.
        return b"%s:%s" % (head, bytes(65 + salt // 31**i % 31 for i in (3, 2, 1, 0)))

    # The first try fails only where the hash wraps around.
    keys = map(salted, count((wanted - hadoop_partition(salted(0), reducers)) % reducers))
    return next(key for key in keys if hadoop_partition(key, reducers) == wanted)


def decode_key(key: bytes) -> int:
    return END if key.startswith(b"~") else int(key.partition(b":")[0])
