"""The gate for rows, beside a version that slices planes."""

import numpy as np

from blockcast.kernels.compiled import entry_kernel
from blockcast.screen.frames import history as histories
from blockcast.screen.frames.history import BLOCK, EARLIER, NOW, PREVIOUS
from blockcast.screen.pixels.mixer import compare_copies, make_pixel_mixer
from blockcast.screen.pixels.row_gate import consult_row_gate
from blockcast.screen.presets import FAST

PLANES = {"now": NOW, "previous": PREVIOUS, "moved": PREVIOUS, "earlier": EARLIER}
PLANES["guess"] = histories.GUESS


@entry_kernel
def consult(pixel, history, origin, moved):
    compare_copies(pixel, history, origin, moved)
    return consult_row_gate(pixel.copies, history, origin, moved)


def slow_consult(planes, errors, y, x, motion):
    def row(plane, y, x):
        return planes[plane, y, x : x + BLOCK].tolist()

    places = [
        (PLANES[name], *np.add((y + down, x + across), motion * (name == "moved")))
        for name, down, across in FAST.mixture.pixels.copies
    ]
    best = places[np.argmin(errors)]
    predicted, above = row(*best), row(NOW, y - 1, x)
    below, left = np.s_[y : y + 3, x : x + BLOCK], np.s_[y, x - 4 : x]
    return best, (
        min(*errors, 2),
        *(row(*place) == predicted for place in places),
        *(row(plane, top - 1, start) == above for plane, top, start in places),
        np.array_equal(planes[PREVIOUS][below], planes[EARLIER][below]),
        len(set(predicted)) == 1,
        predicted == above,
        np.array_equal(planes[PREVIOUS][left], planes[NOW][left]),
    )


def test_it_predicts_the_best_copy_and_its_case_says_what_the_slices_do():
    rng, history = np.random.default_rng(0), histories.make_history(16, 16)
    pixel, planes = make_pixel_mixer(FAST.mixture.pixels, history), history.pixels
    cases, meanings = [], []
    for _ in range(4000):
        planes[:] = rng.random(planes.shape, np.float32) < 0.01
        errors = pixel.copies["errors"] = rng.integers(5, size=len(pixel.copies))
        y, motion = BLOCK + rng.integers(BLOCK), rng.integers(-3, 4, size=2)
        source, case = consult(
            pixel, history, y * history.stride + BLOCK, motion @ (history.stride, 1)
        )
        best, meaning = slow_consult(planes, errors, y, BLOCK, motion)
        assert np.unravel_index(source, planes.shape) == best
        cases.append(case)
        meanings.append(meaning)
    assert len(set(zip(cases, meanings, strict=True))) == len(set(meanings)) > 100
    assert len(set(cases)) > 0.97 * len(set(meanings))  # cases are hashed, so a few collide
