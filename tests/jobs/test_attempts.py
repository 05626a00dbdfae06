"""Whatever the attempts of a task get to see, and whenever they write, their files agree."""

import random
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from jobs.runtime import storage
from jobs.runtime.job import BlockJob, CutShort
from jobs.runtime.keys import END, HADOOP, encode_key, hadoop_partition
from lib.records.blocks import Block
from tests.chains import as_csv, row_maker
from tests.embeddings import planted
from tests.pipeline import run
from tests.reference import awkward_points, profiles
from tests.sets import awkward_sets

NAMED = "name,x,y\nbad,row\n" + "".join(
    f"r{row},{x},{y}\n" for row, (x, y) in enumerate(awkward_points("lattice", 300, 2, 0))
)
PAIRS = "a,b,d\n" + "".join(f"p{i * i % 83},p{i * 7 % 101},{i % 5}\n" for i in range(1, 200))
LISTS = "".join(f"{items}\n" for items in awkward_sets("mutants", 200, 0))
CASES = {
    "halo": (NAMED, "--id-column name --skip-bad-rows -k 100 --clusters"),
    "forest": (NAMED, "--id-column name --skip-bad-rows --max-distance 0 --output-format parquet"),
    "sieve": (np.tile(awkward_points("uniform", 150, 20, 0), (2, 1)), "-k 1 --min-size 3"),
    "cores": (awkward_points("blobs", 130, 2, 0), "--min-samples 3 --hdbscan --min-size 9"),
    "grid": (awkward_points("uniform", 150, 2, 0), "--method grid --repetitions 2"),
    "projections": (profiles(300, 3, 9, 0), "--metric hamming --method projections -k 3"),
    "pigeonhole": (profiles(200, 9, 4, 0), "--metric hamming --method pigeonhole --max-distance 1"),
    "prefixes": (LISTS, "--metric jaccard --max-distance 0.3"),
    "sketch": (planted("clumps", 2400, 33)[0], "--metric cosine --max-distance 0.05 --recall 0.5"),
    "pairs": (PAIRS, "--metric precomputed --distance 1"),
    "scores": (PAIRS, "--metric precomputed --similarity 2 --asymmetry mean --min-samples 2"),
    "matrix": (pdist(awkward_points("lattice", 70, 2, 0)), "--metric precomputed --min-samples 3"),
}


@pytest.fixture
def doubted(monkeypatch):
    """Each reducer is also tried with its values in another order, and with its input cut short."""
    reduce, write, chance, jobs = BlockJob.reduce_pairs, storage.write_once, random.Random(0), set()

    def attempt(job, pairs):
        files = {}
        with monkeypatch.context() as patch:
            patch.setattr(job, "step", replace(job.step, shuffle=HADOOP))
            patch.setattr(storage, "write_once", lambda uri, x: files.update({uri: b"".join(x)}))
            try:
                return list(reduce(job, iter(pairs))), files
            except CutShort:
                return None, files

    def reduce_pairs(job, pairs, step_num=0):
        pairs, end = list(pairs), [(END, Block("end", (), 0, ()))]
        groups = [list(group) for _, group in groupby(pairs, key=lambda pair: pair[0])]
        mixed = [pair for group in groups for pair in chance.sample(group, len(group))]
        records, files = attempt(job, pairs + end)
        assert attempt(job, mixed + end)[1] == files, job
        for count in {chance.randint(1, len(pairs)), len(pairs)} if pairs else ():
            ended, some = attempt(job, pairs[:count])
            assert ended is None and some.items() <= files.items()
        for uri, content in files.items():
            write(uri, [content])
        jobs.add(type(job))
        return records

    monkeypatch.setenv("SLC_NO_SPILL", "1")
    monkeypatch.setattr(BlockJob, "reduce_pairs", reduce_pairs)
    return jobs


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_all_attempts_write_the_same_files(tmp_path, doubted, either_way, case):
    data, flags = CASES[case]
    run(tmp_path, data, *flags.split(), "--cell-points", 60)
    assert len(doubted) >= 4


@pytest.mark.slow
def test_those_that_follow_a_previous_result_too(tmp_path, doubted, either_way):
    make, flags = row_maker(13, np.random.default_rng(0)), ("--id-column=name", "--distance=2")
    rows = [make() for _ in range(200)]
    old = run(tmp_path, as_csv(rows[20:]), *flags)
    today = run(tmp_path, as_csv(rows[:-2]), *flags, "--previous", old.out, "--cell-points=60")
    assert {"sweep_new", "successors"} <= set(today.jobs) and len(doubted) > 10


@pytest.mark.parametrize("reducers", [1, 4, 31, 100])
def test_each_reducer_gets_an_end_after_all_of_its_keys(reducers):
    ends = [encode_key(END - reducer, reducers) for reducer in range(reducers)]
    assert [hadoop_partition(key, reducers) for key in ends] == list(range(reducers))
    assert min(ends) > max(encode_key(group, reducers) for group in range(1000))
