"""Real HDFS and YARN on loopback: `python -m tests.engines.hadoop_cluster`."""
