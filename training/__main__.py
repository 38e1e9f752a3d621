"""Train the network of `auto`. Run it again with the same --work folder to resume.

python -m training --data split/development --work training-run
"""

from __future__ import annotations

import argparse
import pickle
from pathlib import Path

import torch

from training.batches import Batches
from training.corpus import Corpus, load_corpus
from training.export import export
from training.schedule import RECIPES
from training.trainer import Trainer, use_one_core


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the development folder of evaluation.split")
    parser.add_argument("--work", type=Path, required=True, help="gets checkpoint.pt and the ONNX files")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--float32", action="store_true", help="quicker on a processor without bfloat16")
    return parser.parse_args()


def corpus_of(data: Path, work: Path) -> Corpus:
    """Read once, and kept for a resumed run."""
    kept = work / "corpus.pickle"
    if not kept.exists():
        kept.write_bytes(pickle.dumps(load_corpus(data)))
    return pickle.loads(kept.read_bytes())


def main() -> None:
    options = parse_arguments()
    use_one_core()
    torch.manual_seed(options.seed)
    options.work.mkdir(parents=True, exist_ok=True)
    corpus = corpus_of(options.data, options.work)
    trainer, first_step = Trainer(options.work / "checkpoint.pt", bfloat16=not options.float32), 0
    for recipe in RECIPES:
        trainer.follow(recipe, first_step, Batches(corpus, options.seed, recipe))
        first_step += recipe.steps
    export(trainer.average, options.work)


if __name__ == "__main__":
    main()
