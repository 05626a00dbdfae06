"""The inline runner without its files: each job's mapper and reducer run on blocks in memory."""

from collections.abc import Iterator

from jobs.runtime import storage
from jobs.runtime.job import Records, read_records
from jobs.runtime.keys import encode_key
from jobs.runtime.storage.memory import memory_folder
from lib.errors import RunError, SlcError
from lib.machine import machine_memory
from lib.records import blocks, codec
from lib.threads import thread_count
from runners.engines.base import Engine, Step
from runners.engines.memory import inline_memory


class InMemoryEngine(Engine):
    name = "inline"
    resumes = False
    more_memory = "use a larger machine"
    scratch_folder = staticmethod(memory_folder)

    def task_memory(self) -> int:
        return inline_memory()

    def lone_task_memory(self) -> int:
        return machine_memory()

    def slots(self) -> int:
        return 1

    def cores_for(self, tasks: int) -> int:
        return thread_count()

    def reaches(self, uri: str) -> bool:
        return True

    def work_folder(self, out: str) -> str:
        return f"{out}/_work"

    def run(self, step: Step) -> None:
        job = step.job([])
        job.step = codec.loads(storage.read(step.step_file))
        given = [record for uri in step.inputs for record in _read(uri)]
        step.progress.input_rows = sum(block.rows for _, block in given)
        try:
            records = job.map_pairs(given)
            if step.reducers:
                shuffled = [(key, blocks.packed(block)) for key, block in records]
                records = job.reduce_pairs(sorted(shuffled, key=lambda record: record[0]))
            storage.write(f"{step.output}/part-00000", _lines(records))
        except (SlcError, OSError):
            raise
        except Exception as error:
            raise RunError(f"{type(error).__name__}: {error}") from error


def _read(folder: str) -> Records:
    store = storage.store(folder)
    for entry in store.list(folder):
        yield from read_records(store.open(entry.uri))


def _lines(records: Records) -> Iterator[bytes]:
    for key, block in records:
        yield from (encode_key(key, 1), b"\t", blocks.encode(block, raw=True), b"\n")
