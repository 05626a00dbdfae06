"""The script that -r spark submits. Its argument is the folder of its mailbox."""

import sys

from jobs.runtime import check_node


def main(folder: str) -> None:
    try:
        from jobs.runtime.spark import mailbox, queries  # noqa: F401
    except Exception as error:  # this Python may be another than the one that runs slc
        sys.exit(check_node.NOT_READY + next(check_node.problems(()), repr(error)))

    from pyspark.sql import SparkSession
    from pyspark.sql.pandas import functions

    # mapInArrow asks for pandas, but never uses it, and the nodes need not have it.
    vars(functions)["require_minimum_pandas_version"] = lambda: None
    with SparkSession.builder.getOrCreate() as session:
        mailbox.serve(mailbox.Mailbox(folder), session)


if __name__ == "__main__":
    main(sys.argv[1])
