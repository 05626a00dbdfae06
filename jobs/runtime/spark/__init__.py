"""Our jobs as Spark queries: `mapInArrow` of the mapper, a sorted shuffle, and that of the reducer.

queries  what Spark's driver runs: a step, or a check of the executors
tasks    what an executor runs, and the files in which steps hand on their records
shuffle  records as Arrow batches, and the reducer that each one goes to
main     the script that -r spark submits
mailbox  how that script gets its queries

No RDD is used, so all of it works over Spark Connect.
"""
