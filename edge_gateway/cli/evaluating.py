"""`eval`."""

from pathlib import Path

import click

from edge_gateway.cli.options import cli, json_option, open_home


@cli.command("eval")
@click.argument("folder", metavar="BEIR_DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--stages", is_flag=True, help="Also switch each stage on in turn, and run SAED as printed.")
@json_option
def evaluate(folder: Path, stages: bool, as_json: bool) -> None:
    """Measure relevance on judged queries, in a scratch collection."""
    from edge_gateway.cli.output import plural, print_json, print_table, progress_bar, tell
    from edge_gateway.evaluation.relevance.beir import read_judged_set
    from edge_gateway.evaluation.relevance.run import run_evaluation
    from edge_gateway.search.profile import PROFILES

    modes = list(PROFILES) if stages else ["keyword", "smart"]
    result = run_evaluation(read_judged_set(folder), open_home(), modes, progress_bar)
    for warning in result.warnings:
        tell(f"Warning: {warning}")
    if as_json:
        print_json(result)
        return
    click.echo(
        f"{plural(result.documents, 'document')}, {result.queries:,} judged queries, scheme {result.scheme}"
    )
    rows = [(mode, *(f"{value:.3f}" for value in scores.values())) for mode, scores in result.modes.items()]
    print_table([("mode", "nDCG@10", "recall@100", "TSAP@10", "F1@10"), *rows])
