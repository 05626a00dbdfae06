"""The vector instructions that compare byte codes, and which of them this processor has."""

import os
from functools import cache
from typing import NamedTuple

from lib.errors import InputError

VARIABLE = "SLC_INSTRUCTIONS"


class Instructions(NamedTuple):
    features: tuple[str, ...]  # LLVM's names for what the processor must have
    bits: int  # of a register
    item: str  # the type of a code: uint8 where there are dot products of bytes, else int16
    dot: str  # LLVM's name for the dot product; empty to spell it out and let LLVM choose
    rate: int  # about how many products it gives in a cycle

    @property
    def panel(self) -> int:
        """Codes that stand side by side. With four rows, their sums nearly fill the registers."""
        return 64 if self.bits == 512 else 16

    @property
    def signed(self) -> bool:
        """Whether the dot product takes its second operand as signed bytes."""
        return "vpdpbusd" in self.dot


_VNNI = "llvm.x86.avx512.vpdpbusd"

# The fastest first.
INSTRUCTIONS = {
    "avx512-vnni": Instructions(("avx512vnni", "avx512bw"), 512, "uint8", f"{_VNNI}.512", 64),
    "avx-vnni": Instructions(("avxvnni",), 256, "uint8", f"{_VNNI}.256", 64),
    "avx512": Instructions(("avx512bw",), 512, "int16", "llvm.x86.avx512.pmaddw.d.512", 32),
    "avx2": Instructions(("avx2",), 256, "int16", "llvm.x86.avx2.pmadd.wd", 32),
    "arm-dot": Instructions(("dotprod",), 128, "uint8", "llvm.aarch64.neon.udot.v4i32.v16i8", 32),
    "portable": Instructions((), 128, "int16", "", 8),
}

_SUM_OF_BYTES = """
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
define i32 @sum(<16 x i8> %bytes) {
  %wide = zext <16 x i8> %bytes to <16 x i32>
  %total = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %wide)
  ret i32 %total
}
"""


@cache
def available() -> tuple[str, ...]:
    from numba.core.registry import cpu_target

    triple, processor, listed = cpu_target.target_context.codegen().magic_tuple()
    features = {name[1:] for name in listed.split(",") if name.startswith("+")}
    if {"avx512vnni", "avx512vl"} <= features:  # the same instruction, in another encoding
        features.add("avxvnni")
    if triple.startswith(("aarch64", "arm64")) and has_arm_dot(triple, processor, listed):
        features.add("dotprod")
    return tuple(name for name, each in INSTRUCTIONS.items() if features >= set(each.features))


def has_arm_dot(triple: str, processor: str, features: str) -> bool:
    """LLVM may know this only from the processor's name, so see what it makes of a sum of bytes."""
    from llvmlite import binding

    machine = binding.Target.from_triple(triple).create_target_machine(processor, features)
    return "udot" in machine.emit_assembly(binding.parse_assembly(_SUM_OF_BYTES))


def chosen() -> str:
    name = os.environ.get(VARIABLE) or available()[0]
    if name not in available():
        raise InputError(f"{VARIABLE} is {name!r}, but this processor has {', '.join(available())}")
    return name


def chosen_for_int16() -> str:
    """Return the chosen instructions if they multiply int16, or else the next best that do."""
    names = available()[available().index(chosen()) :]
    return next(name for name in names if INSTRUCTIONS[name].item == "int16")
