"""No screen may reject a pair that is within its ceiling: that would lose an edge silently."""

import numpy as np
import pytest
from llvmlite import binding, ir
from scipy.spatial.distance import cdist

from benchmarks.generated import HARD_SHAPES, hard_rows
from lib.edges import make_edges
from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel import instructions
from lib.kernel.byte_tiles import Tile
from lib.kernel.rows import as_rows
from lib.sieve import quantizer as quantizers
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.groups import Groups
from tests.lib.sieve.support import METRICS
from tests.reference import NORMS, SCIPY_NAMES

CODE_METRICS = {**SCIPY_NAMES, "l2": "sqeuclidean"}


def rows_of(points, metric):
    return as_rows(points, Space.plain(NORMS[metric], points.shape[1]))


def code_distances(screen, n):
    return screen.distances(Groups.across(np.arange(n), np.arange(n)))[:n, :n]


def every_quantizer(rows, metric):
    """Some are fitted to a few rows, so that others lie far outside them."""
    for points in (quantizers.usual_points(rows), rows.points(np.s_[:5])):
        yield quantizers.plain_quantizer(points)
        yield quantizers.plain_quantizer(points, 8)
        directions, _ = quantizers.principal_directions(points)
        for width in (4, rows.width) if metric == "l2" else ():
            yield quantizers.rotating_quantizer(points, directions[:, :width])


@pytest.mark.parametrize("metric", SCIPY_NAMES)
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_no_code_distance_is_above_the_cut_of_its_own_pair(shape, metric):
    for seed, (d, scale) in enumerate([(37, 1), (12, 1e-140), (200, 1e100), (1, 3), (9, 1e-300)]):
        points = hard_rows(shape, 90, d, seed) * scale
        rows, weights = rows_of(points, metric), cdist(points, points, SCIPY_NAMES[metric])
        for quantizer in every_quantizer(rows, metric):
            screen = ByteScreen(rows, quantizer, 1)
            cuts = screen.cuts(make_edges(np.zeros(90 * 90), 0, weights.reshape(-1)))
            assert (code_distances(screen, 90).reshape(-1) <= cuts).all()


@pytest.mark.parametrize("metric", SCIPY_NAMES)
def test_the_bound_is_sharp_enough_to_be_of_use(metric):
    points = hard_rows("offset", 200, 64, 0)
    rows, weights = rows_of(points, metric), cdist(points, points, SCIPY_NAMES[metric])
    screen = ByteScreen(rows, quantizers.plain_quantizer(quantizers.usual_points(rows)), 1)
    cuts = screen.cuts(make_edges(np.zeros(200 * 200), 0, 0.9 * weights.reshape(-1)))
    assert (code_distances(screen, 200).reshape(-1) > cuts).mean() > 0.98


@pytest.mark.parametrize("metric", METRICS)
def test_every_path_gives_the_exact_distances_of_codes(each_path, metric):
    rng = np.random.default_rng(0)
    for n, d in [(70, 1), (131, 50), (6, quantizers.MOST_COLUMNS)]:
        codes = rng.integers(0, 256, (n, d)).astype(float)
        codes[:2] = [[0], [255]]  # the largest distance must not overflow
        screen = ByteScreen(rows_of(codes, metric), quantizers.Quantizer(np.full(d, 128.0), 1.0), 1)
        assert (code_distances(screen, n) == cdist(codes, codes, CODE_METRICS[metric])).all()


def test_a_rotation_that_stretches_is_not_used():
    points = hard_rows("normal", 50, 8, 0)
    assert quantizers.rotating_quantizer(points, np.eye(8)) is not None
    assert quantizers.rotating_quantizer(points, np.eye(8) * (1 + 1e-6)) is None


def test_instructions_that_the_processor_lacks_are_refused(monkeypatch):
    lacking = min(instructions.INSTRUCTIONS.keys() - set(instructions.available()))
    monkeypatch.setenv(instructions.VARIABLE, lacking)
    with pytest.raises(InputError, match=f"{lacking}.* has .*portable"):
        instructions.chosen()


@pytest.mark.parametrize(("name", "expected"), [("arm-dot", "udot"), ("portable", "mull")])
def test_the_paths_for_arm_compile_to_vector_code(name, expected):
    module, pointer = ir.Module(), ir.IntType(32).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer, ir.IntType(64)])
    function = ir.Function(module, signature, "tile")
    builder, (data, words) = ir.IRBuilder(function.append_basic_block()), function.args
    tile = Tile(builder, instructions.INSTRUCTIONS[name], NORMS["l2"])
    tile.store(tile.distances(data, words, data, data, data)[-1], data)
    builder.ret_void()
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple("aarch64-linux-gnu").create_target_machine("neoverse-n1")
    assert expected in machine.emit_assembly(binding.parse_assembly(str(module)))


def test_arm_dot_products_are_known_by_the_processors_name():
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    for name, expected in [("neoverse-n1", True), ("cortex-a72", False), ("generic", False)]:
        assert instructions.has_arm_dot("aarch64-linux-gnu", name, "+neon") == expected
