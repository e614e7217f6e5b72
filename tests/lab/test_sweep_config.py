import dataclasses
from pathlib import Path

import pytest

from blockcast.screen import presets
from blockcast_lab.sweep.config import read_sweep

CONFIG = """# café
games = ["Pong", "ALE/MsPacman-v5", "pong"]
seeds = [3, 4]
steps = 1_000

[models."naïve"]
preset = "paper"
skips = 0
"""


@pytest.fixture
def read(tmp_path):
    def call(text, encoding="utf-8"):
        (tmp_path / "sweep.toml").write_bytes(text.encode(encoding))
        return read_sweep(tmp_path / "sweep.toml")

    return call


def test_a_config_expands_to_games_times_seeds(read):
    trials = read(CONFIG)["naïve"]
    expected = [(game, seed) for seed in (3, 4) for game in ("pong", "ms_pacman")]
    assert [(trial.game, trial.seed) for trial in trials] == expected
    assert (trials[0].steps, trials[0].skips, trials[0].memory) == (1000, 0, 2 * 10**9)


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_from_windows_editors_read_the_same(read, encoding, newline):
    assert read(CONFIG.replace("\n", newline), encoding) == read(CONFIG)


def test_a_code_page_is_fine_in_comments_but_not_guessed_in_names(read):
    assert list(read(CONFIG.replace("naïve", "plain"), "cp1252")) == ["plain"]
    with pytest.raises(ValueError, match="save the file as UTF-8"):
        read(CONFIG, "cp1252")


def test_every_mistake_is_named_at_once(read):
    text = """
        games = ["brekout", "combat", 7]
        seed = 1
        steps = 0
        sticky_actions = 2
        [models.a]
        preset = "papr"
        skips = 5
        memory = "lots"
        window = 10
        [models."b\\n"]
        estimator = "ppm"
        [models.c]
        preset = "paper"
        skips = 2
        memory = "1MB"
        colour = 1
    """
    with pytest.raises(ValueError, match="has mistakes") as raised:
        read(text)
    causes = [
        "mean 'seeds'", "mean 'breakout'", "'combat'", "not 7", "steps must", "sticky_actions must",
        "belongs above", "'papr'", "skips must", "'lots'", "printable", "'ppm'", "'colour'",
    ]  # fmt: skip
    lines = str(raised.value).splitlines()[1:]
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "games must be"),
        ('games = "pong"', "no model"),
        ("games = \u201cpong\u201d", "straight quotes"),
        ('games = "pong"\nseeds = 10\n[models.a]', "seeds must be a list"),
        ('games = "pong"\n[models]\npreset = "paper"', "in a table"),
        (f'games = "all"\nseeds = {list(range(1000))}\n[models.a]', "100,000 trials"),
    ],
    ids=range(6),
)
def test_a_shapeless_config_is_explained(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_any_changed_setting_changes_the_trials_file(read, monkeypatch):
    trial = read(CONFIG)["naïve"][0]
    others = {"game": "boxing", "preset": "default", "estimator": "kt", "minimal_actions": True}
    others |= {"data": "a", "held_out_data": "b", "held_out_seed": 1, "stamps": (1,)}
    stems = {trial.file_stem()}
    for name, value in vars(trial).items():
        stems.add(dataclasses.replace(trial, **{name: others.get(name) or value + 1}).file_stem())
    monkeypatch.setitem(presets.PRESETS, "paper", dataclasses.replace(presets.PAPER, variables=()))
    assert len(stems | {trial.file_stem()}) == len(vars(trial)) + 2


def test_the_shipped_configs_are_valid():
    configs = Path(__file__).parents[2] / "configs"
    sizes = {path.stem: sum(map(len, read_sweep(path).values())) for path in configs.iterdir()}
    assert (sizes["table"], sizes["paper"], sizes["every_game"]) == (165, 1650, 208)
    assert (sizes["atari100k"], sizes["atari100k_full"]) == (78, 130)
