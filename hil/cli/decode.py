"""`hil decode`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.inspect import DateOrder, Time, TimeUnit, parse_rate
from hil.errors import InputError


class Protocol(StrEnum):
    """The protocols that `hil decode` knows."""

    PATTERN = "pattern"
    QI = "qi"


def decode(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    protocol: Annotated[Protocol, typer.Option(help="The device's protocol.")] = Protocol.PATTERN,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the first that holds a packet.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="The sample rate, if the file lacks it.")
    ] = None,
    carrier: Annotated[
        str | None, typer.Option(metavar="HZ", help="The pattern's carrier. Default: the layout's.")
    ] = None,
    spec: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A spec file with the packet's [telemetry].")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the waveform with its packets.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each packet as JSON.")] = False,
    time: Time = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
) -> None:
    """Decode the packets in a capture file."""
    from hil.cli import decoded
    from hil.results.pruned import refuse_dropped
    from hil.signals.readers import open_capture

    if protocol is Protocol.QI and (carrier or spec):
        raise InputError(
            "--carrier and --spec describe the pattern protocol. Leave them out for Qi."
        )
    if plot and plot.exists() and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"--plot {plot}: this file is not a picture, so it is not overwritten. Give a new name."
        )
    if protocol is Protocol.QI:
        read: decoded.Reader = decoded.read_qi
    else:
        read = decoded.pattern_reader(spec, parse_rate(carrier) if carrier else None)
    refuse_dropped(file)
    source = open_capture(
        file,
        parse_rate(rate) if rate else None,
        time=time,
        time_unit=time_unit,
        date_order=date_order,
    )
    try:
        name, result = decoded.choose_channel(source, channel, read)
    except InputError as error:
        raise InputError(str(error) if str(file) in str(error) else f"{file}: {error}") from None
    decoded.report(result, name, source.notes, as_json=as_json)
    if plot:
        from hil.results.packet_plot import Label, plot_packets

        labels = [
            Label(row.time, row.end, f"{row.kind} {row.data.hex()} {row.error}", not row.error)
            for row in result.rows
        ]
        span = source.start, source.start + source.samples * source.interval
        plot_packets(
            lambda: source.pieces(name), span, labels, f"{file.name}: {result.tally}", plot
        )
