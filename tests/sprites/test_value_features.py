"""The object layer's wide features."""

import functools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from blockcast import PRESETS, SpriteModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.sprites.features import routes as walking
from blockcast.sprites.features.encounters import nearest_miss
from blockcast.sprites.features.selection import MOST_SELECTED, select_objects
from blockcast.sprites.features.surroundings import count_colours, describe_tiles
from blockcast.sprites.features.targets import _OBJECT_LOOK, _note_target, make_targets
from blockcast.sprites.world.scene import AVATAR
from blockcast.sprites.world.state import OBJECT, make_world
from blockcast.world_model import MAX_ACTIVE_FEATURES
from scripts.config_changes import changed
from tests.helpers import learn, play


@entry_kernel
def search(routes, x, y):
    walking.search_routes(routes, x, y)


@entry_kernel
def walk(routes, moves):
    for move in moves:
        walking.learn_route(routes, move)


@entry_kernel
def miss_between(pair):
    return nearest_miss(pair[0], pair[1])


@entry_kernel
def tally(scenery, amounts):
    count_colours(scenery, amounts)


@entry_kernel
def tiles_around(scenery, avatar, out):
    return describe_tiles(scenery, avatar[0], out, 0)


@entry_kernel
def note_targets(targets, routes, avatar, places):
    for place in places:
        _note_target(targets, routes, avatar[0], place[0], place[1], place[2])


@entry_kernel
def select(world, ranks, out):
    return select_objects(world, ranks, out)


def objects(count, **columns):
    made = np.zeros(count, OBJECT)
    for name, column in columns.items():
        made[name] = column
    return made


@functools.cache
def trained(game, steps):
    model = SpriteModel(wide_features=True)
    learn(model, play(game, steps))
    return model


@pytest.mark.parametrize("seed", range(4))
def test_routes_are_a_librarys_shortest_paths(seed):
    routes, rng = walking.make_routes(60, 80), np.random.default_rng(seed)
    routes.crossings[:] = rng.integers(6, size=routes.crossings.shape)
    squares, ways = np.nonzero(routes.crossings >= walking.LEAST_CROSSINGS)
    ends = squares + np.array([1, -1, routes.columns, -routes.columns])[ways]
    inside, size = (ends >= 0) & (ends < len(routes.lengths)), len(routes.lengths)
    graph = sparse.csr_matrix((np.ones(inside.sum()), (squares[inside], ends[inside])), (size,) * 2)
    expected = shortest_path(graph, indices=8 * routes.columns + 11)
    search(routes, 41, 30)
    assert np.isfinite(expected).sum() > 100
    assert routes.lengths.tolist() == np.minimum(expected, walking.UNREACHED).tolist()


def test_a_route_goes_round_a_wall_as_the_avatar_did_and_takes_no_jump():
    routes = walking.make_routes(60, 80)
    strides = np.repeat([(0, 8), (8, 0), (0, -8), (-16, 0)], [4, 2, 4, 1], axis=0)
    x, y = (8 + strides.cumsum(axis=0)).T
    lap = objects(len(strides), x=x, y=y, vx=strides[:, 0], vy=strides[:, 1], age=9)
    across_the_wall = 3 * routes.columns + 7
    for expected in walking.UNREACHED, 8 + 4 + 8:  # one crossing is not believed
        walk(routes, lap)
        search(routes, 8, 8)
        assert routes.lengths[across_the_wall] == expected
    assert routes.ways[across_the_wall] == walking.DOWN


def test_a_shot_misses_by_the_gap_at_its_nearest():
    rng, times = np.random.default_rng(0), np.arange(0, 100, 0.01)
    for _ in range(200):
        x, y, vx, vy = *rng.integers(60, size=(2, 2)), *rng.integers(-6, 7, (2, 2))
        miss, steps = miss_between(objects(2, x=x, y=y, vx=vx, vy=vy, width=4, height=4))
        apart = np.abs([np.diff(x) + np.diff(vx) * times, np.diff(y) + np.diff(vy) * times])
        nearest = np.hypot(*apart).argmin()
        if nearest == 0:
            assert miss > 1000
        else:
            assert miss == pytest.approx(np.maximum(apart[:, nearest] - 4, 0).sum(), abs=2)
            assert steps == pytest.approx(times[nearest], abs=1)


@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (40, 64)])
def test_colours_are_counted_at_every_other_pixel(shape):
    scenery, amounts = (
        np.random.default_rng(0).choice(np.uint8([0, 0, 7, 255]), shape),
        np.ones(256),
    )
    tally(scenery, amounts)
    assert amounts.tolist() == np.bincount(scenery[::2, ::2].ravel(), minlength=256).tolist()


def test_tiles_have_one_feature_exactly_where_they_have_one_set_of_colours():
    rng, seen = np.random.default_rng(0), set()
    for x, y in rng.integers(-5, 65, (100, 2)).tolist():
        scenery = rng.choice(np.uint8([0, 14, 78, 200]), (60, 60), p=[0.94, 0.02, 0.02, 0.02])
        out = np.zeros(25, np.uint32)
        assert tiles_around(scenery, objects(1, x=x, y=y), out) == 25
        for feature, (row, column) in zip(out.tolist(), np.ndindex(5, 5), strict=True):
            left, top = x - 25 + 10 * column, y - 35 + 14 * row
            tile = scenery[max(top, 0) : max(top + 14, 0), max(left, 0) : max(left + 10, 0)]
            seen.add((feature, (row, column, *np.unique(tile[::2, ::2]))))
    features, sets = zip(*seen, strict=True)
    assert len(set(features)) == len(set(sets)) == len(seen) > 100


def test_targets_are_summed_up_by_look_until_there_is_no_room():
    routes, targets, rng = walking.make_routes(60, 80), make_targets(), np.random.default_rng(0)
    routes.crossings.reshape(-1, routes.columns, 4)[1:-1, 1:-1] = walking.LEAST_CROSSINGS
    search(routes, 41, 30)
    places = rng.integers([10, 80, 60], size=(200, 3))
    note_targets(targets, routes, objects(1, x=41, y=30), places)
    assert targets.summaries["look"].tolist() == list(dict.fromkeys(places[:, 0]))[:8]
    for index, summary in enumerate(targets.summaries):
        own = places[places[:, 0] == summary["look"], 1:]
        offsets, lengths = own - (41, 30), np.abs(own // 4 - (10, 7)).sum(axis=1)
        distances, quadrants = np.abs(offsets).sum(axis=1), (offsets > 0) @ (1, 2)
        assert (summary["count"], summary["length"]) == (len(own), lengths.min())
        assert [summary["across"], summary["down"]] == offsets[distances.argmin()].tolist()
        direct, routed = (1024 * 512 // (512 + each**2) for each in (distances, 4 * lengths))
        assert np.array_equal(targets.quadrant_pulls[index], np.bincount(quadrants, direct, 4))
        assert targets.way_pulls[index].sum() == routed.sum()


def test_the_nearest_objects_are_selected_but_no_standing_crowd_and_none_that_has_gone():
    world, rng = make_world(200, 200, 40), np.random.default_rng(0)
    scene, out = world.objects, np.zeros(MOST_SELECTED, OBJECT)
    scene[:] = objects(40, id=range(40), colour=range(40), x=rng.permutation(40) * 4, travelled=1)
    world.status["objects"], scene[1]["role"], scene[1]["x"] = 40, AVATAR, -4
    scene[2:10]["colour"], scene[2:10]["travelled"], world.populations[50]["count"] = 50, 0, 8
    scene[10:30]["hidden"], scene[10:20]["blinks"], scene[20:30]["blinks"] = 1, 0b1, 0b10101
    assert select(world, np.zeros(40, np.int32), out) == MOST_SELECTED
    nearest = sorted(range(20, 40), key=lambda slot: scene[slot]["x"])
    assert out["id"].tolist() == [0, 1, *nearest[: MOST_SELECTED - 2]]
    assert not out["hidden"].any()


def test_pellets_are_targets_and_the_nearest_is_on_the_screen():
    model = trained("ms_pacman", 4000)
    steps = play("ms_pacman", 4000)[:100]
    model.reset(steps[0].frame)
    for step in steps[1:]:
        model.observe(step.action, step.frame)
    model.features(model.state)
    summaries = model._layer.describer.targets.summaries
    pellets = summaries[summaries["count"].argmax()]
    [(left, top, width, height)] = [
        each.box for each in model.objects(model.state) if each.is_avatar
    ]
    x, y = left + width // 2 + pellets["across"], top + height // 2 + pellets["down"]
    assert pellets["count"] > 20
    assert pellets["look"] < _OBJECT_LOOK
    assert steps[-1].frame[y, x] == pellets["look"] // 256
    assert 4 * pellets["length"] >= abs(pellets["across"]) + abs(pellets["down"]) - 12


def test_features_follow_from_the_state_alone_in_a_rollout_and_after_saving(tmp_path):
    model = trained("ms_pacman", 4000)
    weights = np.random.default_rng(0).normal(size=model.num_features).astype(np.float32)
    rollouts = model.rollout(model.state, np.c_[1:5].repeat(8, axis=1), weights=weights)
    values = [weights[model.features(rollouts.last_state(plan))].sum() for plan in range(4)]
    assert rollouts.values[:, -1] == pytest.approx(values, abs=1e-3)
    model.save(tmp_path / "model")
    loaded = SpriteModel.load(tmp_path / "model")
    assert np.array_equal(loaded.features(loaded.state), model.features(model.state))


@pytest.mark.parametrize("shape", [(1, 1), (70, 90), (301, 203)])
def test_a_crowd_on_any_screen_has_no_more_features_than_the_limit(shape):
    model, rng = SpriteModel(shape, 2, wide_features=True), np.random.default_rng(0)
    specks = rng.integers(30, size=shape).astype(np.uint8) * (rng.random(shape) < 0.004)
    model.reset(specks)
    for action in rng.integers(2, size=150).tolist():
        specks = np.roll(specks, (1, 6 * action - 3), (0, 1))
        model.update(action, specks)
        assert 0 < len(model.features(model.state)) <= MAX_ACTIVE_FEATURES


def test_the_avatar_is_not_a_passing_crowd_that_obeys_actions_better():
    def share_with_player(is_steady):
        config = changed(PRESETS["default"].sprites, tracker__steady_avatar=is_steady)
        model, rng = SpriteModel((100, 200), 3, config=config), np.random.default_rng(0)
        player, crowd, found = 100, 90, []
        for time, action in enumerate(rng.integers(3, size=2000).tolist()):
            obeyed = action if rng.random() < 0.5 else rng.integers(3)
            player = min(max(player + (0, -3, 3)[obeyed], 5), 190)
            frame, is_passing = np.zeros((100, 200), np.uint8), time % 100 > 90
            frame[10:20, player : player + 6] = 7
            crowd = crowd + (0, -3, 3)[action] if is_passing else 90
            for top in range(40, 90 * is_passing, 12):
                frame[top : top + 6, crowd : crowd + 12] = 9
            model.update(action, frame) if time else model.reset(frame)
            things = model.objects(model.state)
            found.append(any(thing.is_avatar and thing.box[1] == 10 for thing in things))
        return np.mean(found[-500:])

    assert share_with_player(True) > 0.98 > share_with_player(False)
