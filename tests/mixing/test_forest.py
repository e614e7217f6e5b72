"""Forests, beside trees that are walked and counted in plain Python."""

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.mixing import forest, forest_growth
from blockcast.mixing.integrity import check_forests

WHICH, TREES = 1, 6  # of two forests, and in that one


@entry_kernel
def teach(forests, samples, labels):
    for index, label in enumerate(labels):
        forest_growth.learn_sample(forests, WHICH, samples[index], label)


@entry_kernel
def predict(forests, sample):
    forest.predict_classes(forests, WHICH, sample)


def chances_of(forests, sample):
    predict(forests, sample)
    values = forests.values[WHICH, : forests.sizes["classes"][WHICH]].tolist()
    return dict(zip(values, forests.prediction[0], strict=False))


def noise(count, seed=0):
    return np.random.default_rng(seed).integers(-60, 60, (count, forest.COLUMNS), np.int8)


def bounce(samples):
    """A rule of two thresholds and an equality."""
    return np.where(samples[:, 5] % 4 == 0, 7, np.where(samples[:, 3] > samples[:, 9], -2, 3))


def grown(samples, labels, capacity=4096):
    forests = forest.make_forests([8, TREES], capacity)
    teach(forests, samples, np.asarray(labels, np.int64))
    check_forests(forests)
    return forests


def slow_leaf(nodes, tree, sample, samples, classes):
    at, chances = tree, np.bincount(classes, minlength=forest.CLASSES) / len(classes)
    while nodes["children"][at]:
        children, column, threshold, is_equality = nodes[at].tolist()
        test = np.equal if is_equality else np.less_equal
        side = test(sample[column], threshold)
        alike = test(samples[:, column], threshold) == side
        at, samples, classes = children + side, samples[alike], classes[alike]
        counts = np.bincount(classes, minlength=forest.CLASSES)
        chances = (counts + 4 * chances) / (len(classes) + 4)
    return chances


@pytest.mark.parametrize("capacity", [300, 4096])
def test_a_prediction_is_the_mean_of_the_leaves_counts_of_the_latest_samples(capacity):
    samples = noise(972)  # a size at which it grows
    labels = np.where(samples[:, 0] > 40, samples[:, 1].astype(int) * 9, bounce(samples))
    forests = grown(samples, labels, capacity)
    assert forests.sizes["grown_at"].tolist() == [0, len(samples)]
    values = forests.values[WHICH, : forest.OTHER].tolist()
    classes = np.array([values.index(x) if x in values else forest.OTHER for x in labels])
    for sample in noise(30, seed=1):
        predict(forests, sample)
        latest = samples[-capacity:], classes[-capacity:]
        leaves = [slow_leaf(forests.nodes[WHICH], t, sample, *latest) for t in range(TREES)]
        assert forests.prediction[0] == pytest.approx(np.mean(leaves, axis=0), abs=1e-5)


def test_it_learns_a_rule_that_no_sample_repeats_among_irrelevant_variables():
    samples, unseen = noise(3400), noise(300, seed=1)
    samples[:, 5], unseen[:, 5] = samples[:, 5] % 4, unseen[:, 5] % 4
    forests = grown(samples, bounce(samples))
    guesses = [max((c := chances_of(forests, sample)), key=c.get) for sample in unseen]
    assert np.mean(guesses == bounce(unseen)) > 0.93


def test_a_rare_event_is_found_and_keeps_its_rate():
    samples, unseen = noise(3400), noise(3000, seed=1)
    forests = grown(samples, samples[:, 2] > 57)
    chances = np.array([chances_of(forests, sample)[1] for sample in unseen])
    assert chances[unseen[:, 2] > 57].mean() > 0.6
    assert chances.mean() == pytest.approx(1 / 60, rel=0.4)


@pytest.mark.parametrize(("field", "value"), [("children", 1), ("children", 9999), ("column", 64)])
def test_a_tree_that_would_lead_a_kernel_astray_is_refused(field, value):
    forests = grown(noise(200), bounce(noise(200)))
    forests.nodes[field][WHICH, 1] = value
    with pytest.raises(ValueError, match="forest"):
        check_forests(forests)
