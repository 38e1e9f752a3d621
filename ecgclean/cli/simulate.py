"""ecgclean simulate"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from ecgclean.cli import options as shared
from ecgclean.cli.noise_options import noise_options
from ecgclean.core.errors import UsageError
from ecgclean.core.params import Param
from ecgclean.core.step import flag_of

if TYPE_CHECKING:
    from ecgclean.core.record import Record
    from ecgclean.io.outputs import Target
    from ecgclean.io.wfdb.annotations import Annotation
    from ecgclean.report.terminal import Terminal

_USUAL_DURATION_S, _USUAL_RATE_HZ = 60.0, 360.0
_HEART = (
    Param("leads", int, "Number of leads; the first is II.", 1, low=1, high=12),
    Param("heart_rate", float, "Beats a minute.", 72, low=20, high=220),
    Param("rhythm", str, "The rhythm.", "sinus", words=("sinus", "fibrillation", "paced")),
    Param("ectopic", float, "Share of beats that are ventricular and early.", 0, low=0, high=0.5),
    Param("st_shift", float, "ST level of lead II in mV.", 0, low=-1, high=1),
)
_heart_options = shared.combine(
    click.option("--duration", type=shared.Time(), help="[no INPUT] Seconds or mm:ss. Default: 60, at --fs 360."),
    *(
        click.option(
            param.flag,
            metavar="|".join(param.words) or ("N" if param.kind is int else "X"),
            help=f"[no INPUT] {param.help} Default: {param.default}.",
        )
        for param in _HEART
    ),
)


@click.command("simulate")
@click.argument("spec", required=False, metavar="[INPUT]", type=click.Path(readable=False))
@noise_options
@click.option(
    "--output", "-o", required=True, type=click.Path(readable=False),
    help="The noisy record; NAME_truth and NAME_ref go beside it.",
)  # fmt: skip
@click.option(
    "--format", type=click.Choice(shared.FORMATS, case_sensitive=False),
    help="Output format. Default: the input's, or wfdb.",
)  # fmt: skip
@click.option(
    "--reference-as", type=click.Choice(("record", "channels", "none"), case_sensitive=False), default="record",
    help="Write the noise reference as NAME_ref (default), as channels of the noisy record, or not at all.",
)  # fmt: skip
@shared.input_options
@_heart_options
@shared.force_option
@shared.display_options
def command(spec: str | None, **options: Any) -> None:
    """Add noise to INPUT, or to a simulated ECG, and write the noisy record, its truth and its noise reference."""
    _check_call(spec, options)
    heart = {p.name: p.default if options[p.name] is None else p.parse(options[p.name]) for p in _HEART}

    from ecgclean import io
    from ecgclean.cli.display import print_json
    from ecgclean.report.terminal import Terminal
    from ecgclean.run.batch.provenance import describe_source
    from ecgclean.run.simulation import check_targets, simulate, targets_of, write_simulation

    terminal = Terminal(options["quiet"])
    with terminal.progress("Simulating", 1) as progress:
        if spec is None:
            truth, beats = _simulated(heart, options)
            chosen, source = list(range(len(truth.channels))), {"path": None, "heart": heart}
        else:
            truth, beats = _read(spec, options), []
            chosen = io.choose_channels(truth, shared.channel_names(options["channels"]) or None)
            source = describe_source(spec, truth)
        target = _target(truth, options)
        with_reference = bool(options["add_noise"]) and options["reference_as"] == "record"
        check_targets(targets_of(target, with_reference), truth.files, options["force"])
        progress(0.2)
        simulation = simulate(truth, options["add_noise"], options["seed"], chosen, options["reference_as"])
        simulation.report["input"] |= source
        progress(0.7)
        report = write_simulation(simulation, target, options["force"], beats)
    _show(terminal, report, spec or "Simulated ECG", target)
    if options["json"]:
        print_json(report)


def _check_call(spec: str | None, options: Mapping[str, Any]) -> None:
    if options["output"] == "-":
        raise UsageError("simulate writes several files, so it cannot write to standard output. Give -o a file name.")
    misplaced: tuple[str, ...]
    if spec is None:
        misplaced, reason = (
            ("variable", "channels", "start", "stop"),
            "needs an INPUT. Name one, or use --leads and --duration",
        )
    else:
        misplaced = ("duration", *(param.name for param in _HEART))
        reason = "shapes a simulated ECG, but an INPUT was given. Leave out one of them"
    for name in misplaced:
        if options[name] not in (None, ()):
            raise UsageError(f"{flag_of(name)} {reason}.")
    if spec is not None and not options["add_noise"]:
        raise UsageError("No noise was named. Give --add-noise KIND:SNR_DB, such as --add-noise em:6.")
    shared.check_span(options["start"], options["stop"])


def _simulated(chosen: Mapping[str, Any], options: Mapping[str, Any]) -> tuple[Record, list[Annotation]]:
    from ecgclean.run.simulation import simulated_ecg
    from ecgclean.simulate.heart import Heart

    heart = Heart(
        rate_bpm=chosen["heart_rate"],
        ectopic_share=chosen["ectopic"],
        st_shift_mv=chosen["st_shift"],
        fibrillation=chosen["rhythm"] == "fibrillation",
        paced=chosen["rhythm"] == "paced",
    )
    seconds = _USUAL_DURATION_S if options["duration"] is None else options["duration"]
    return simulated_ecg(seconds, options["fs"] or _USUAL_RATE_HZ, chosen["leads"], heart, options["seed"])


def _read(spec: str, options: Mapping[str, Any]) -> Record:
    from ecgclean import io
    from ecgclean.run.inputs import gather_inputs

    inputs = gather_inputs([spec])
    if len(inputs) > 1:
        raise UsageError(f"simulate takes one record, but {spec} holds {len(inputs)}. Name one of them.")
    return io.read(inputs[0].spec, **{name: options[name] for name in ("fs", "start", "stop", "variable")})


def _target(truth: Record, options: Mapping[str, Any]) -> Target:
    from pathlib import Path

    from ecgclean import io
    from ecgclean.io.outputs import derived_target, named_target

    output, input_format = options["output"], io.result_format(truth)
    if output.endswith(("/", os.sep)) or os.path.isdir(output):
        return derived_target(Path(output, truth.name), input_format, "", options["format"])
    return named_target(Path(output), input_format, options["format"])


def _show(terminal: Terminal, report: dict[str, Any], name: str, target: Target) -> None:
    from ecgclean.report.terminal import number

    span, output = report["input"], report["output"]
    noises = ", ".join(f"{noise['kind']} at {noise['snr_db']:g} dB" for noise in report["noises"]) or "no noise"
    terminal.say(f"{name}: {span['stop_s'] - span['start_s']:.6g} s with {noises}, seed {report['seed']}", "bold")
    rows = [
        [
            channel["name"],
            number(channel["snr_db"], "z.2f"),
            number(channel["noise_rms"], ".3g", f" {channel['units'] or ''}".rstrip()),
            ", ".join(channel["references"]),
        ]
        for channel in report["channels"]
        if channel["noise_rms"] is not None
    ]
    if rows:
        terminal.table(("Channel", "SNR (dB)", "Noise (RMS)", "Reference channels"), rows)
    for warning in report["warnings"]:
        terminal.warn(warning)
    written = [output[role] for role in ("path", "truth", "reference") if output[role]]
    terminal.say(f"Wrote {', '.join(written)} and {target.report}")
