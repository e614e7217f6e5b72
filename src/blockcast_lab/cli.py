"""The `blockcast` command. Each command imports what it needs, so that `--help` is quick."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import blockcast
from blockcast_lab.process.signals import stop_on_request
from blockcast_lab.published.losses import STEPS, WINDOW

INTERRUPTED = 130  # the exit status of a program ended by Ctrl-C
_MODELS = "sprites, or a preset: default, fast or paper."

app = typer.Typer(
    help="A count-based world model for Atari.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Game = Annotated[str, Argument(help="A name from `blockcast games`.")]
GameOrData = Annotated[
    str, Argument(help="A game, recording, .npz file, Minari dataset or folder of PNG frames.")
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[
    int | None,
    Option(min=0, help="Fixes the emulator and the actions. [default: 0, or one not learned]"),
]
FrameSkip = Annotated[int | None, Option(help="Emulated frames in a step. [default: 4]")]
StickyActions = Annotated[
    float | None, Option(help="Chance that a frame repeats the last action. [default: 0]")
]
MinimalActions = Annotated[
    bool, Option("--minimal-actions", help="Use only the actions that matter in the game.")
]
MergeFlicker = Annotated[
    bool | None,
    Option(
        "--merge-flicker/--single-frames", help="Show the brighter pixel of the last two frames."
    ),
]
AllowLearned = Annotated[
    bool, Option("--allow-learned", help="Take play that the loaded model has already learned.")
]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
DataLayout = Annotated[
    str | None,
    Option(help="Of stored data, such as plain or replay_buffer. [default: by its keys]"),
]
NumActions = Annotated[int | None, Option(help="Of stored data. [default: as it states or uses]")]
InStream = Annotated[str, Argument(metavar="IN", help="A file, or - for standard input.")]
OutStream = Annotated[str, Argument(metavar="OUT", help="A file, or - for standard output.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"blockcast {blockcast.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def games() -> None:
    """List the games, one to a line."""
    from blockcast_envs import list_games

    print("\n".join(list_games()))


@app.command("eval")
def evaluate(
    game_or_data: GameOrData,
    preset: Annotated[str | None, Option(help="default, fast or paper.")] = None,
    skips: Annotated[int | None, Option(help="0, 1 or 2. [default: the preset's]")] = None,
    estimator: Annotated[
        str | None, Option(help="sad, sparse_dirichlet, budget_sad or kt. [default: sad]")
    ] = None,
    steps: Annotated[
        int | None, Option(min=1, help=f"[default: {STEPS:,} of a game, or all the data]")
    ] = None,
    window: Annotated[
        int | None,
        Option(min=1, help=f"Average over these last steps. [default: {WINDOW:,}; all if frozen]"),
    ] = None,
    seed: Seed = None,
    memory: Annotated[str | None, Option(help="The model's budget. [default: 2GB]")] = None,
    load: Annotated[Path | None, Option(help="Start from this saved model.")] = None,
    save: Annotated[Path | None, Option(help="Save the model here at the end.")] = None,
    frozen: Annotated[bool, Option("--frozen", help="Do not learn. Needs --load.")] = False,
    out: Annotated[Path | None, Option(help="A folder for the losses, JSON and pictures.")] = None,
    as_json: AsJson = False,
    force: Force = False,
    frame_skip: FrameSkip = None,
    sticky_actions: StickyActions = None,
    minimal_actions: MinimalActions = False,
    layout: DataLayout = None,
    num_actions: NumActions = None,
    merge_flicker: MergeFlicker = None,
    allow_learned: AllowLearned = False,
    pixel_error: Annotated[
        bool, Option("--pixel-error", help="Also give the predicted frame's errors. It is slower.")
    ] = False,
) -> None:
    """Measure the model's log-loss, in bits per frame."""
    from blockcast_lab.commands.evaluate import claim_outputs, load_screen_model, run_and_report
    from blockcast_lab.measuring.evaluation import Evaluation
    from blockcast_lab.measuring.side_emulator import beside_if_worthwhile
    from blockcast_lab.measuring.unseen import open_unseen
    from blockcast_lab.process.limits import usable_cores

    if frozen and load is None:
        raise ValueError("--frozen needs --load: a new model has learned nothing")
    settings: dict[str, Any] = {"preset": preset, "skips": skips, "estimator": estimator}
    model = load_screen_model(load, memory, **settings) if load else None
    source = open_unseen(
        game_or_data,
        steps,
        model,
        load,
        layout=layout,
        num_actions=num_actions,
        seed=seed,
        frame_skip=frame_skip,
        sticky_actions=sticky_actions,
        minimal_actions=minimal_actions or None,
        merge_flicker=merge_flicker,
    )
    if model is None:
        settings["memory"] = memory
        given = {name: value for name, value in settings.items() if value is not None}
        model = blockcast.ScreenModel(source.frame_shape, source.num_actions, **given)
    window = window or (None if frozen else WINDOW)
    with beside_if_worthwhile(source) as started:
        evaluation = Evaluation(
            model, started, window, frozen, str(load), pixel_error, usable_cores()
        )
        outputs = claim_outputs(save, out, load, force)
        done = run_and_report(
            evaluation,
            game_or_data,
            outputs,
            load=load,
            allow_learned=allow_learned,
            as_json=as_json,
        )
    if not done:
        raise typer.Exit(INTERRUPTED)


@app.command()
def collect(
    games: Annotated[list[str], Argument(help="Names from `blockcast games`.")],
    out: Annotated[Path, Option(help="A recording such as pong.rec, or a folder for several.")],
    agent: Annotated[Path | None, Option(help="Record this saved agent's play.")] = None,
    obs_type: Annotated[str, Option(help="palette, rgb or grayscale.")] = "palette",
    size: Annotated[
        int | None, Option(help="Pixels a side, such as 84. It merges flicker.")
    ] = None,
    steps: Annotated[int, Option(min=1)] = STEPS,
    seed: Seed = None,
    force: Force = False,
    frame_skip: FrameSkip = None,
    sticky_actions: StickyActions = None,
    minimal_actions: MinimalActions = False,
    merge_flicker: MergeFlicker = None,
) -> None:
    """Record random play or an agent's, exactly and compactly."""
    from blockcast_lab.commands.collect import Collection, collect_games

    protocol = {
        "frame_skip": frame_skip,
        "sticky_actions": sticky_actions,
        "minimal_actions": minimal_actions or None,
        "merge_flicker": True if merge_flicker is None and size and not agent else merge_flicker,
    }
    settings = Collection(steps, seed or 0, agent, obs_type, size, force, protocol)
    if not collect_games(games, out, settings):
        raise typer.Exit(INTERRUPTED)


@app.command()
def export(
    file: Annotated[Path, Argument(help="A recording, or any other data that eval takes.")],
    out: Annotated[str, Argument(help="A .npz or .rec file, or a Minari id like pong/random-v0.")],
    force: Force = False,
    layout: DataLayout = None,
    num_actions: NumActions = None,
) -> None:
    """Convert stored data to plain .npz, a recording or a Minari dataset."""
    from blockcast_lab.commands.data import export_data

    export_data(file, out, force, layout, num_actions)


@app.command()
def dream(
    game_or_data: GameOrData,
    out: Annotated[Path | None, Option(help="The video to write: .mp4, .webm or .gif.")] = None,
    keyboard: Annotated[bool, Option("--keyboard", help="Play inside the dream instead.")] = False,
    model: Annotated[str | None, Option(help=f"{_MODELS} [default: default]")] = None,
    likeliest: Annotated[bool, Option("--likeliest", help="Take each likeliest step.")] = False,
    sample: Annotated[bool, Option("--sample", help="Draw true samples.")] = False,
    load: Annotated[Path | None, Option(help="Start from this saved model or agent.")] = None,
    steps: Annotated[
        int | None,
        Option(min=0, help="To learn first. [default: 20,000, or 80% of the data; 0 with --load]"),
    ] = None,
    dreams: Annotated[int, Option(min=1, max=10_000, help="Measure this many.")] = 50,
    steps_ahead: Annotated[int, Option(min=1, max=1000, help="The length of each.")] = 30,
    clips: Annotated[int, Option(min=1, max=50, help="Put this many in the video.")] = 5,
    objects: Annotated[bool, Option("--objects", help="Draw a box round each object.")] = False,
    seed: Seed = None,
    force: Force = False,
    as_json: AsJson = False,
    frame_skip: FrameSkip = None,
    sticky_actions: StickyActions = None,
    minimal_actions: MinimalActions = False,
    merge_flicker: MergeFlicker = None,
    layout: DataLayout = None,
    num_actions: NumActions = None,
    allow_learned: AllowLearned = False,
) -> None:
    """Film real play beside imagined play, and measure how soon they part.

    Dreams are coherent draws if the model offers them, and otherwise likeliest steps.
    """
    from blockcast_lab.commands.dream import run_dream, run_keyboard
    from blockcast_lab.commands.dream_setup import learn_first, open_dreamer
    from blockcast_lab.display.keyboard import check_keyboard
    from blockcast_lab.display.video import video_destination

    if keyboard == (out is not None):
        raise ValueError("give either --out for a video, or --keyboard to play in the dream")
    if likeliest and sample:
        raise ValueError("give only one of --likeliest and --sample")
    if objects and keyboard:
        raise ValueError("--objects draws on the video, so it needs --out")
    video = video_destination(out, force) if out else None
    if video is None:
        check_keyboard()
    kind = "likeliest" if likeliest else "sampled" if sample else None
    dreamer = open_dreamer(
        game_or_data,
        model,
        load,
        steps,
        seed or 0,
        kind,
        objects,
        allow_learned,
        layout=layout,
        num_actions=num_actions,
        frame_skip=frame_skip,
        sticky_actions=sticky_actions,
        minimal_actions=minimal_actions or None,
        merge_flicker=merge_flicker,
    )
    learn_first(dreamer)
    if video is None:
        run_keyboard(dreamer, as_json)
    elif not run_dream(dreamer, video, dreams, steps_ahead, clips=clips, as_json=as_json):
        raise typer.Exit(INTERRUPTED)


@app.command()
def play(
    game: Game,
    agent: Annotated[
        str | None, Option(help="value, rollout, uct or random. [default: value]")
    ] = None,
    model: Annotated[str | None, Option(help=f"{_MODELS} [default: sprites]")] = None,
    steps: Annotated[
        int | None,
        Option(min=0, help=f"To learn from. [default: {STEPS:,}; 0 with --load or for random]"),
    ] = None,
    episodes: Annotated[int, Option(min=0, help="To play afterwards, with learning off.")] = 10,
    depth: Annotated[
        int | None, Option(help="Steps imagined ahead. [default: 6 for value, or else 16]")
    ] = None,
    seed: Seed = None,
    load: Annotated[Path | None, Option(help="Start from this saved agent.")] = None,
    save: Annotated[Path | None, Option(help="Save the agent here once it has learned.")] = None,
    video: Annotated[Path | None, Option(help="Film an episode: .mp4, .webm or .gif.")] = None,
    force: Force = False,
    as_json: AsJson = False,
    sticky_actions: StickyActions = None,
) -> None:
    """Learn to play by planning in the world model, and report the scores."""
    from blockcast_lab.commands.play import claim_play_outputs, open_player, run_play

    player = open_player(game, agent, model, depth, seed or 0, load, sticky_actions)
    saved, film = claim_play_outputs(player, episodes, save, video, load, force)
    if steps is None:
        steps = 0 if load or player.name == "random" else STEPS
    if not run_play(player, steps, episodes, save=saved, video=film, as_json=as_json):
        raise typer.Exit(INTERRUPTED)


@app.command()
def sweep(
    config: Annotated[Path, Argument(help="A TOML file of games, seeds, models and agents.")],
    out: Annotated[Path, Option(help="The folder of results. Finished trials are not run again.")],
    workers: Annotated[
        int | None, Option(min=1, help="Most trials at once. [default: one for each core]")
    ] = None,
    scheduler: Annotated[str | None, Option(help="Run on the Dask cluster at this URL.")] = None,
) -> None:
    """Evaluate every model and agent on every game and seed."""
    from blockcast_lab.commands.sweep import run_sweep

    if workers is not None and scheduler is not None:
        raise ValueError("--workers is for this machine; with --scheduler, the cluster's are used")
    run_sweep(config, out, workers, scheduler)


@app.command()
def report(folder: Annotated[Path, Argument(help="The --out folder of a sweep.")]) -> None:
    """Print a sweep's table, and write it as CSV, Markdown and plots."""
    from blockcast_lab.commands.report import run_report

    run_report(folder)


@app.command()
def compress(
    source: InStream,
    target: OutStream,
    method: Annotated[str, Option(help="ctw, skipctw, cts, skipcts or deplump.")] = "skipcts",
    memory: Annotated[str, Option(help="The model's budget, here and when decompressing.")] = "2GB",
    skip_step: Annotated[
        int | None, Option(help="Skips cover multiples of 8, 4 or 2 bits. [default: 8]")
    ] = None,
    force: Force = False,
) -> None:
    """Compress any file with a context tree or with Deplump."""
    from blockcast_lab.commands.streams import open_streams

    if target == "-" and sys.stdout.isatty() and not force:
        raise ValueError("compressed data is not written to a terminal without --force")
    with open_streams(source, target, force) as (reader, writer, report):
        blockcast.compress(
            reader, writer, method, memory=memory, skip_step=skip_step, progress=report
        )


@app.command()
def decompress(source: InStream, target: OutStream, force: Force = False) -> None:
    """Restore a file made by `blockcast compress`."""
    from blockcast_lab.commands.streams import open_streams

    with open_streams(source, target, force) as (reader, writer, report):
        blockcast.decompress(reader, writer, progress=report)


def main() -> None:
    from blockcast_lab.process.terminal import forgiving_streams

    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        with stop_on_request(), forgiving_streams():
            app(prog_name="blockcast")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(f"error: {where}{error.strerror or error}")
    except (ValueError, MemoryError, ImportError) as error:
        sys.exit(f"error: {error}")
