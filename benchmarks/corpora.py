"""The real texts, fingerprints and sentence embeddings that suites run on."""

import gzip
import re
from collections.abc import Callable
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import downloads
from lib.records.blocks import by_group

_PAGE_WORDS, _CHANGED_WORDS, _FOOTER_WORDS = 1000, 10, 100
_ROW_GROUP = 5000
_MODEL = "Xenova/all-MiniLM-L6-v2"  # the ONNX form of the model by Reimers and Gurevych


def corpus(folder: Path, name: str) -> Path:
    """Return `functions` or `sources`, which are of the Linux kernel."""
    if not (path := folder / f"{name}.parquet").exists():
        ids, texts = zip(*getattr(downloads, name)(), strict=True)
        table = pa.table({"id": ids, "text": pa.array(texts, pa.large_string())})
        pq.write_table(table, path, row_group_size=_ROW_GROUP)
    return path


def variant(folder: Path, name: str) -> Path:
    """Return `functions` as one of VARIANTS changes it."""
    if not (path := folder / f"functions-{name.replace(' ', '-')}.parquet").exists():
        given = pq.read_table(corpus(folder, "functions"))["text"].to_pylist()
        texts = VARIANTS[name](given, np.random.default_rng(0))
        table = pa.table({"id": range(len(texts)), "text": pa.array(texts, pa.large_string())})
        pq.write_table(table, path, row_group_size=_ROW_GROUP)
    return path


def _words(count: int, rng: np.random.Generator) -> list[str]:
    return [f"w{number}" for number in rng.integers(50_000, size=count)]


def _among(texts: list[str], added: list[str], rng: np.random.Generator) -> list[str]:
    places = np.sort(rng.integers(len(texts), size=len(added)))
    return np.insert(np.array(texts, object), places, np.array(added, object)).tolist()


def _exact_copies(texts: list[str], rng: np.random.Generator) -> list[str]:
    return _among(texts, [" ".join(_words(_PAGE_WORDS, rng))] * 100_000, rng)


def _near_copies(texts: list[str], rng: np.random.Generator) -> list[str]:
    page, copies = np.array(_words(_PAGE_WORDS, rng), object), []
    for count in rng.integers(1, _CHANGED_WORDS + 1, 20_000):
        copy = page.copy()
        copy[rng.integers(len(page), size=count)] = _words(count, rng)
        copies.append(" ".join(copy))
    return _among(texts, copies, rng)


def _footer(texts: list[str], rng: np.random.Generator) -> list[str]:
    footer = " ".join(_words(_FOOTER_WORDS, rng))
    return [f"{text}\n{footer}" for text in texts]


def _sample(share: int) -> Callable[[list[str], np.random.Generator], list[str]]:
    return lambda texts, rng: [
        texts[at] for at in np.sort(rng.permutation(len(texts))[: len(texts) // share])
    ]


VARIANTS = {
    "plain": lambda texts, _: texts,
    "exact copies": _exact_copies,
    "near copies": _near_copies,
    "footer": _footer,
    "a tenth": _sample(10),
}


def molecules(folder: Path, n: int) -> Path:
    """Return the SMILES and the Morgan fingerprints, of radius 2 and 2,048 bits, of MOSES's set."""
    if not (path := folder / f"molecules-{n}.parquet").exists():
        packed = downloads.from_wheel("molsets==0.3.1", "train.csv.gz")
        lines = gzip.decompress(packed).decode().split()[1:]
        smiles = [lines[at] for at in np.sort(np.random.default_rng(0).permutation(len(lines))[:n])]
        with Pool() as pool:
            parts = pool.map(_fingerprints, (smiles[at : at + 5000] for at in range(0, n, 5000)))
        bits = pa.array([row for part in parts for row in part], pa.binary(256))
        pq.write_table(pa.table({"smiles": smiles, "bits": bits}), path, row_group_size=100_000)
    return path


def _fingerprints(smiles: list[str]) -> list[bytes]:
    from rdkit import Chem
    from rdkit.Chem import rdFingerprintGenerator

    morgan = rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=2048)
    rows = (morgan.GetFingerprintAsNumPy(Chem.MolFromSmiles(text)) for text in smiles)
    return [np.packbits(row).tobytes() for row in rows]


def sentence_vectors(folder: Path, n: int) -> Path:
    """Return the all-MiniLM-L6-v2 embeddings of n distinct sentences from the kernel's comments."""
    if not (path := folder / f"sentences_{n}x384.npy").exists():
        texts = pq.read_table(corpus(folder, "sources"))["text"].to_pylist()
        comments = (body for text in texts for body in re.findall(r"(?s)/\*(.*?)\*/", text))
        joined = (" ".join(body.replace("*", " ").split()) for body in comments)
        found = {each for body in joined for each in re.split(r"(?<=[.!?]) ", body)}
        sentences = sorted(each for each in found if 4 <= each.count(" ") <= 24 and len(each) < 160)
        chosen = np.random.default_rng(0).permutation(len(sentences))[:n]
        np.save(path, _embedded([sentences[at] for at in chosen]))
    return path


def _embedded(sentences: list[str]) -> np.ndarray:
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(_MODEL, "tokenizer.json"))
    model = InferenceSession(hf_hub_download(_MODEL, "onnx/model_quantized.onnx"))
    tokenizer.padding = None
    tokens = [each.ids for each in tokenizer.compile().encode_batch(sentences)]
    vectors = np.empty((len(tokens), 384), np.float32)
    for _, alike in by_group(np.array([len(ids) for ids in tokens])):  # so none needs padding
        for rows in np.array_split(alike, len(alike) // 32 + 1):
            ids = np.array([tokens[row] for row in rows])
            given = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
            vectors[rows] = model.run(None, given)[0].mean(axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
