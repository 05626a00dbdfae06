"""Keys that spread evenly over Hadoop's reducers.

A key is a group number and a salt. Hadoop's hash sends runs of similar keys to one reducer, so the
salt is chosen so that it puts group g on reducer g mod R.
"""

from functools import lru_cache
from itertools import count


def hadoop_partition(key: bytes, reducers: int) -> int:
    """Where HashPartitioner sends an ASCII Text key."""
    code = 1
    for byte in key:
        code = (31 * code + byte) & 0xFFFFFFFF
    return (code & 0x7FFFFFFF) % reducers


@lru_cache(maxsize=1 << 16)
def encode_key(group: int, reducers: int) -> bytes:
    def salted(salt: int) -> bytes:
        # The hash is a polynomial in 31, so these four digits add exactly `salt` to it.
        return b"%d:%s" % (group, bytes(65 + salt // 31**i % 31 for i in (3, 2, 1, 0)))

    # The first try fails only where the hash wraps around.
    keys = map(salted, count((group - hadoop_partition(salted(0), reducers)) % reducers))
    return next(key for key in keys if hadoop_partition(key, reducers) == group % reducers)


def decode_key(key: bytes) -> int:
    return int(key.partition(b":")[0])
