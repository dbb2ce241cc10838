from refugenet.cli import options
from refugenet.cli.console import print_json, progress
from refugenet.cli.summary import print_result


def simulate(
    source: options.Source,
    rule: options.Rule = "best-response",
    temperature: options.Temperature = None,
    rounds: options.Rounds = None,
    seed: options.Seed = 0,
    gate: options.GatePolicy = "queue",
    update: options.Update = "sequential",
    engine: options.Engine = "auto",
    follow: options.Follow = 0,
    resume: options.Resume = False,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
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
                rule=rule,
                temperature=temperature,
                rounds=rounds,
                seed=seed,
                gate=gate,
                update=update,
                engine=engine,
                follow=follow,
                checkpoint=options.checkpoint_in(folder, resume),
                resume=resume,
                progress=report,
            )
        if folder:
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
