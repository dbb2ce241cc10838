from typing import Any

from refugenet.cli import options
from refugenet.cli.agent_flags import with_agent_flags
from refugenet.cli.console import print_json, progress
from refugenet.cli.summary import print_result


@with_agent_flags()
def simulate(
    source: options.Source,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **choices: Any,
) -> None:
    """Let one agent for each person choose routes, round after round."""
    from refugenet import api
    from refugenet.output.storage import RESULT_FILES

    with (
        options.loaded(source, assignments) as scenario,
        options.output(out, source, will_write=RESULT_FILES) as folder,
    ):
        with progress("Simulating") as report:
            result = api.simulate(
                scenario,
                checkpoint=options.checkpoint_in(folder, "resume" in choices),
                progress=report,
                **choices,
            )
        if folder:
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
