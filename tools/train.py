"""Train the network of `--algo neural`. Run it again with the same --work folder to resume.

python tools/train.py --holter mitdb --resting rest12 --noise nstdb --work training-run
"""

from __future__ import annotations

import argparse
import copy
import time
from pathlib import Path

import torch
from training.batches import Batch, Batches
from training.corpus import load_corpus, write_held_back
from training.export import export
from training.muon import Muon
from training.network import Denoiser

_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 0.03
_WARM_UP_STEPS = 200
_COOLING_SHARE = 0.5
_AVERAGE_DECAY = 0.997
# Errors this far below the ECG's power are as good as none.
_UNGATED_FLOOR = 4e-3
_GATED_FLOOR = 1e-4
_GATED_WEIGHT = 0.2
_CHECKPOINT_EVERY = 500


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--holter", type=Path, required=True, help="long records with .atr beat annotations")
    parser.add_argument("--resting", type=Path, required=True, help="short records with many leads")
    parser.add_argument("--noise", type=Path, required=True, help="the records bw, ma and em")
    parser.add_argument("--work", type=Path, required=True, help="gets checkpoint.pt, model.onnx and held-back/")
    parser.add_argument("--steps", type=int, default=16_500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--float32", action="store_true", help="quicker on a processor without bfloat16")
    return parser.parse_args()


def errors_db(network: Denoiser, batch: Batch, bfloat16: bool) -> tuple[torch.Tensor, torch.Tensor]:
    """The frames' mean relative error without the gate and with it.

    The second trains only the gate: trained as one, the gate shuts before the rest has learnt anything.
    """
    with torch.autocast("cpu", enabled=bfloat16):
        noise, openness = network.noise_and_openness(batch.noisy)

    def error_db(estimate: torch.Tensor, floor: float) -> torch.Tensor:
        power = (batch.weights * (estimate - batch.noise).square()).sum(dim=1) / batch.weights.sum(dim=1)
        return 10 * torch.log10(power / batch.reference_power + floor)

    ungated = error_db(noise, _UNGATED_FLOOR) * batch.truth_is_quiet
    return ungated.mean(), error_db(noise.detach() * openness, _GATED_FLOOR).mean()


def make_optimisers(network: Denoiser) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices and AdamW for the rest."""
    matrices = [weight for weight in network.parameters() if weight.ndim == 2 and min(weight.shape) >= 32]
    others = [weight for weight in network.parameters() if all(weight is not matrix for matrix in matrices)]
    return [
        Muon(matrices, _LEARNING_RATE, _WEIGHT_DECAY),
        torch.optim.AdamW(others, _LEARNING_RATE, betas=(0.9, 0.99), weight_decay=0, fused=True),
    ]


def main() -> None:
    options = parse_arguments()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    folders = (options.holter, options.resting, options.noise)
    batches = Batches(load_corpus(*folders), options.seed)
    write_held_back(*folders, options.work / "held-back")

    network = Denoiser()
    average = copy.deepcopy(network)
    optimisers = make_optimisers(network)
    parts = [network, average, *optimisers]
    checkpoint, done = options.work / "checkpoint.pt", 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for part, state in zip(parts, saved["states"], strict=True):
            part.load_state_dict(state)

    losses, started = [], time.monotonic()
    for step in range(done + 1, options.steps + 1):
        rate = min(step / _WARM_UP_STEPS, 1, (1 - (step - 1) / options.steps) / _COOLING_SHARE)
        ungated, gated = errors_db(network, batches.at(step), not options.float32)
        network.zero_grad()
        (ungated + _GATED_WEIGHT * gated).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 20.0, error_if_nonfinite=True, foreach=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * rate
            optimiser.step()
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), network.parameters(), strict=True):
                mean.lerp_(weight, max(1 - _AVERAGE_DECAY, 10 / (step + 9)))
        losses.append(gated.item())
        if step % _CHECKPOINT_EVERY == 0 or step == options.steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save({"step": step, "states": [part.state_dict() for part in parts]}, unfinished)
            unfinished.replace(checkpoint)
            print(f"step {step}: {sum(losses) / len(losses):.2f} dB, {time.monotonic() - started:.0f} s", flush=True)
            losses.clear()
    export(average, options.work / "model.onnx")


if __name__ == "__main__":
    main()
