import itertools
import json
import signal

import cv2
import numpy as np
import pytest
from PIL import Image, ImageSequence
from typer.testing import CliRunner

from blockcast import SpriteModel
from blockcast_agents import ValueAgent, evaluate, train
from blockcast_envs import DreamEnv, Step, make_atari
from blockcast_lab.catalogue.agents import make_agent
from blockcast_lab.cli import app
from blockcast_lab.commands import play as play_command
from blockcast_lab.display import video
from blockcast_lab.measuring.dreaming import LENGTH, WARM_UP, Tally, make_dreams
from tests.helpers import GOLDEN


def run(*arguments):
    """In this process, where the kernels are already loaded."""
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout


def no_op_steps(game):
    return make_atari(game, no_op_frames=30).reset(seed=0)[1]["no_op_steps"]


def read_video(path):
    if path.suffix == ".gif":
        with Image.open(path) as image:
            return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)]
    reader, frames = cv2.VideoCapture(str(path)), []
    while (frame := reader.read()[1]) is not None:
        frames.append(frame[::2, ::2, ::-1])
    return frames


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("agent") / "qbert.agent"
    result = run("play", "qbert", "--steps", 300, "--episodes", 1, "--save", path, "--json")
    return path, json.loads(result)


def test_a_loaded_agent_repeats_its_scores_and_is_filmed(saved, tmp_path):
    path, first = saved
    assert [first[key] for key in ("game", "agent", "seed", "steps")] == ["qbert", "value", 0, 300]
    assert first["protocol"]["minimal_actions"]
    film = tmp_path / "film.mp4"
    again = json.loads(
        run("play", "Q*bert", "--load", path, "--episodes", 1, "--video", film, "--json")
    )
    assert (again["steps"], again["scores"]) == (0, first["scores"])
    assert again["protocol"] == first["protocol"]
    assert again["earlier_steps"] == first["steps"]
    assert ValueAgent.load(path).steps == 300 - no_op_steps("qbert")
    assert len(read_video(film)) > 100


def test_a_released_agent_keeps_its_protocol_when_saved_again(tmp_path):
    options = "--episodes", 0, "--json"
    first = run(
        "play",
        "ms_pacman",
        "--load",
        GOLDEN / "ms_pacman-v2.agent",
        "--save",
        tmp_path / "a",
        *options,
    )
    second = run("play", "ms_pacman", "--load", tmp_path / "a", *options)
    released = make_atari("ms_pacman", minimal_actions=True).describe()["protocol"]
    assert json.loads(first)["protocol"] == json.loads(second)["protocol"] == released


def test_the_random_agent_reports_a_score_for_each_episode():
    text = run("play", "breakout", "--agent", "random", "--episodes", 3)
    assert text.partition("Scores")[2].partition("\n")[0].count(",") == 2


def test_sticky_actions_reach_the_emulator():
    arguments = "play", "qbert", "--agent", "random", "--episodes", 2, "--json"
    plain, stuck = (json.loads(run(*arguments, "--sticky-actions", chance)) for chance in (0, 0.5))
    assert stuck["protocol"]["sticky_actions"] == 0.5
    assert stuck["scores"] != plain["scores"]


def test_ctrl_c_while_learning_saves_the_agent(tmp_path, monkeypatch):
    def show_then_interrupt(moves, *_):
        for time, move in enumerate(moves, start=1):
            if time == 20:
                signal.raise_signal(signal.SIGINT)
            yield move

    monkeypatch.setattr(play_command, "show_progress", show_then_interrupt)
    done = CliRunner().invoke(app, ["play", "pong", "--json", "--save", str(tmp_path / "agent")])
    result = json.loads(done.stdout)
    assert (done.exit_code, result["interrupted"], result["scores"]) == (130, True, [])
    assert ValueAgent.load(tmp_path / "agent").steps + no_op_steps("pong") == result["steps"] == 20


@pytest.mark.parametrize("model", ["sprites", "default"])
def test_a_dream_beats_standing_still_and_is_filmed(model, tmp_path):
    options = "--steps", 600, "--dreams", 4, "--clips", 2, "--out", tmp_path / "dream.gif"
    result = json.loads(run("dream", "freeway", "--model", model, *options, "--json"))
    imagined, frozen = (result[key]["moving_error"] for key in ("imagined", "nothing_moves"))
    assert list(imagined) == ["1", "5", "10", "30"]
    assert imagined["5"] < frozen["5"]
    frames = read_video(tmp_path / "dream.gif")
    assert len(frames) == 2 * (LENGTH + 1)
    assert np.array_equal(frames[0][-210:, :160], frames[0][-210:, -160:])


def test_an_agents_model_dreams_with_its_own_actions(saved, tmp_path):
    text = run("dream", "qbert", "--load", saved[0], "--dreams", 1, "--out", tmp_path / "a.mp4")
    assert "Moving pixels wrong at step 30" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("play pong --agent best", "no agent named 'best'"),
        ("play pong --agent uct --depth 0", "depth must be from 1"),
        ("play pong --sticky-actions 25", "must be a probability"),
        ("play pong --agent random --save x", "learns nothing"),
        ("play pong --save notes.gif", "not a Blockcast model"),
        ("play pong --video x.avi", "must end in"),
        ("play pong --video x.gif --episodes 0", "--episodes is 0"),
        ("play pong --video notes.gif", "exists"),
        ("play pong --load {golden}/catch-v2.agent", "but these have shape"),
        ("play pong --load {golden}/paper-v2.model", "holds a model, but no agent"),
        ("play pong --model best", "no model named 'best'"),
        ("play pong --model paper", "needs a model with a sprite layer"),
        ("play pong --load {golden}/catch-v2.agent --model fast", "cannot change"),
        ("dream pong", "either --out"),
        ("dream pong --keyboard --out x.gif", "either --out"),
        ("dream pong --out notes.gif", "exists"),
        ("dream pong --out missing/x.gif", "no such folder"),
        ("dream pong --out x.gif --model best", "no model named 'best'"),
        ("dream pong --out x.gif --load notes.gif", "not a Blockcast model"),
        ("dream pong --out x.gif --load {golden}/paper-v1.model", "but these have shape"),
        ("dream pong --out x.gif --load {golden}/paper-v1.model --model sprites", "cannot change"),
    ],
)
def test_mistakes_are_named_before_any_work(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.gif").write_text("mine")
    with pytest.raises((ValueError, OSError), match=cause):
        run(*(word.format(golden=GOLDEN) for word in arguments.split()))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("suffix", [".mp4", ".webm", ".gif"])
def test_videos_read_back(suffix, tmp_path):
    frames = [np.full((31, 45, 3), (200, 40 * time, 10), np.uint8) for time in range(5)]
    with video.video_writer(tmp_path / f"film{suffix}") as add:
        for frame in frames:
            add(frame)
    assert np.abs(np.array(read_video(tmp_path / f"film{suffix}"), int) - frames).max() < 12
    assert len(list(tmp_path.iterdir())) == 1


def test_a_long_gif_is_cut_short_with_a_notice(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(video, "MAX_GIF_FRAMES", 2)
    with video.video_writer(tmp_path / "film.gif") as add:
        for time in range(5):
            add(np.full((4, 4, 3), time * 50, np.uint8))
    assert len(read_video(tmp_path / "film.gif")) == 2
    assert "the other 3" in capsys.readouterr().err


def test_the_tally_counts_moving_and_still_pixels_apart():
    real = np.zeros((LENGTH + 1, 1, 5), np.uint8)
    real[3:, 0, 0] = real[8:, 0, 1] = 1
    guess = np.zeros_like(real)
    guess[3:, 0, 0] = guess[10, 0, 4] = 1
    tally = Tally()
    tally.add(real, guess)
    summary = tally.summary()
    del summary["things_in_place"]
    assert summary == {
        "exact_steps": 7,
        "moving_error": {"1": 0, "5": 0, "10": 0.5, "30": 0.5},
        "still_pixels_wrong": {"1": 0, "5": 0, "10": 1, "30": 0},
        "wrong_pixels": {"1": 0, "5": 0, "10": 2, "30": 1},
    }


def test_a_dream_never_sees_the_frames_that_it_is_set_beside():
    rng = np.random.default_rng(0)
    past = [Step(np.zeros((9, 9), np.uint8), start=time == 0) for time in range(WARM_UP)]
    future = [Step(rng.integers(1, 9, (9, 9), np.uint8)) for _ in range(LENGTH)]
    [dream] = make_dreams(SpriteModel((9, 9), 1), past + future, rng)
    assert dream.real[1:].all()
    assert not dream.imagined.any()


@pytest.mark.parametrize(
    ("shift", "colour", "expected"),
    [(0, 5, 1), (4, 5, 1), (5, 5, 0.5), (6, 5, 0), (0, 6, 0), (0, 0, 0)],
)
def test_things_are_in_place_within_four_pixels_and_in_their_colour(shift, colour, expected):
    real, guess = np.zeros((2, LENGTH + 1, 3, 20), np.uint8)
    real[10, 1, 2:4], guess[10, 1, 2 + shift : 4 + shift] = 5, colour
    tally = Tally()
    tally.add(real, guess)
    assert tally.summary()["things_in_place"] == {"1": 1, "5": 1, "10": expected, "30": 1}


def test_play_plans_with_a_screen_model_and_saves_it(tmp_path):
    options = "--agent", "rollout", "--depth", 2, "--episodes", 0, "--json"
    run("play", "pong", "--model", "default", "--steps", 20, "--save", tmp_path / "a", *options)
    result = json.loads(run("play", "pong", "--load", tmp_path / "a", *options))
    assert (result["model"], result["earlier_steps"]) == ("default", 20)


def test_the_keyboard_steers_the_dream(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    import pygame

    actions, step = [], DreamEnv.step
    presses = {2: pygame.K_LEFT, 4: pygame.K_SPACE, 6: pygame.K_ESCAPE}

    def step_then_press(env, action):
        actions.append(action)
        if key := presses.get(len(actions)):
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))
        return step(env, action)

    monkeypatch.setattr(DreamEnv, "step", step_then_press)
    result = json.loads(run("dream", "pong", "--keyboard", "--steps", 100, "--json"))
    names = [make_atari("pong").action_names[action] for action in actions]
    assert names == ["NOOP"] * 2 + ["LEFT"] * 2 + ["LEFTFIRE"] * 2
    assert result["steps"] == 6


@pytest.mark.parametrize("model", ["sprites", "default"])
def test_only_the_value_agent_gets_wide_features_whatever_its_model(model):
    counts = {}
    for name in "value", "rollout":
        env = make_atari("pong")
        agent = make_agent(name, model, None, env, seed=0)
        agent.model.reset(env.reset(seed=0)[0])
        for _ in range(20):
            frame, reward, *_ = env.step(0)
            agent.model.update(0, frame, reward)
        counts[name] = len(agent.model.features(agent.model.state))
    assert counts["value"] > counts["rollout"]


def test_a_loaded_agent_presses_the_same_buttons_whatever_their_numbers(saved):
    def buttons(**options):
        env, pressed = make_atari("qbert", merge_flicker=True, **options), []
        step = env.step
        env.step = lambda action: pressed.append(env.action_names[action]) or step(action)
        list(itertools.islice(evaluate(ValueAgent.load(saved[0]), env, 1), 150))
        return pressed

    own = buttons(minimal_actions=True)
    assert buttons() == own
    assert len(set(own)) > 3


@pytest.mark.parametrize("use", [train, evaluate])
@pytest.mark.parametrize(
    ("game", "options", "cause"),
    [
        ("qbert", {"obs_type": "grayscale"}, "learned from palette frames"),
        ("qbert", {"merge_flicker": False}, "merge_flicker=True"),
        ("qbert", {"frame_skip": 3}, "frame_skip=4"),
        ("pong", {"minimal_actions": True}, "this game lacks UP"),
    ],
)
def test_a_loaded_agent_refuses_play_that_it_cannot_follow(saved, use, game, options, cause):
    env = make_atari(game, **{"merge_flicker": True} | options)
    with pytest.raises(ValueError, match=cause):
        next(use(ValueAgent.load(saved[0]), env, 1))


def test_play_refuses_a_game_with_other_buttons(saved):
    with pytest.raises(ValueError, match="this game lacks UP"):
        run("play", "pong", "--load", saved[0])
