"""Handwritten digits as a grid of bits: what grows, and how well does it read unseen digits?

The data are scikit-learn's 1,797 images of 8 x 8 pixels, from Alpaydin and Kaynak's UCI set. Each
pixel gives two bits, inked (8 or more, of 16) and blank. The first 1,200 images are shuffled and
learnt from, and the other 597 are only scored. The set does not name its writers, so one may be on
both sides. All runs have that split, so the intervals cover only the seeds.

An image is read right only if its own digit's rules fire, and no other's. Each digit grows on its
own, and keeps a rule that is well above chance even if it is often wrong, so several may claim an
image. `grow` takes a repeated image for new evidence. The peers get the same bits, with
scikit-learn's defaults and one neighbour. Without scikit-learn, the script says so and exits with
status 3, which all.py passes over.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np
from matplotlib.figure import Figure

import fgagents

N_LEARNT, N_DRAWN = 1200, 4  # the first images are learnt from; the rules drawn for each digit
SHADES = {"either": "0.92", "must be inked": "black", "must be blank": "#E69F00"}


@dataclass
class Settings(common.RepeatedSettings):
    """Each digit is a target. Every run has the same split, and its own order of the images."""

    passes: Sequence[Annotated[int, "times that each image is shown"]] = (1, 5)
    repetitions: common.Repetitions = 3
    engine: common.AgentsOnly = "agents"
    p_factor: Annotated[float, "has no effect: the data set fixes each digit's share"] = 0.1


def report(name: str, runs: list[np.ndarray], truth: np.ndarray) -> None:
    """An image is read right only if its own digit is named, and no other."""
    count, right = np.sum(runs, axis=2), (np.array(runs) == truth).all(axis=2)
    print(
        f"{name}: right {common.interval(common.mean(right.mean(axis=1).tolist()), '.1%')}, "
        f"wrong {np.mean((count == 1) & ~right):.1%}, "
        f"no digit {np.mean(count == 0):.1%}, several {np.mean(count > 1):.1%}"
    )


def main(settings: Settings) -> None:
    try:
        from sklearn import datasets, multiclass, neighbors, tree
    except ImportError:
        print("The digits need scikit-learn: pip install scikit-learn", file=sys.stderr)
        sys.exit(common.SKIPPED)
    common.require(min(settings.passes) >= 1, "passes must be at least 1")

    # A rule can only ask for bits that are on, so each pixel has two: inked, and blank.
    images, labels = datasets.load_digits(return_X_y=True)
    rows, held_out = np.split(np.hstack([images >= 8, images < 8]), [N_LEARNT])
    targets, truth = np.split(labels[:, None] == np.arange(10), [N_LEARNT])
    seeds = settings.seeds()

    for passes in settings.passes:
        runs = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            order = np.concatenate([rng.permutation(N_LEARNT) for _ in range(passes)])
            runs.append(fgagents.grow(rows[order], targets[order], seed=rng))
        size = np.mean([sum(map(len, run.rules)) for run in runs])
        name = f"{size:.0f} rules, from {passes} pass{'' if passes == 1 else 'es'}"
        report(name, [run.predict(held_out) for run in runs], truth)

    # Peers on the same bits. Only the first can name no digit, or several, as the rules can.
    trees = [tree.DecisionTreeClassifier(random_state=seed) for seed in seeds]
    for name, peers in {
        "A tree for each digit": map(multiclass.OneVsRestClassifier, trees),
        "One tree": trees,
        "Nearest neighbour": [neighbors.KNeighborsClassifier(1)] * len(seeds),
    }.items():
        report(name, [peer.fit(rows, targets).predict(held_out) for peer in peers], truth)

    # Plot: under each digit's mean image, the rules that hold for most of its learnt images.
    figure = Figure(figsize=(11, 7), layout="constrained")
    figure.suptitle("Each digit's mean image, and one run's rules with the share that each covers")
    for digit, cells in enumerate(figure.subplots(1 + N_DRAWN, 10).T):
        own, rules = rows[targets[:, digit]], runs[0].rules[digit]
        for axes in cells:
            axes.set_axis_off()
        cells[0].imshow(own[:, :64].mean(axis=0).reshape(8, 8), cmap="Greys")
        cells[0].set_title(f"{digit}: {len(rules)} rule{'' if len(rules) == 1 else 's'}")
        covers = sorted(((own[:, rule].all(axis=1).mean(), rule) for rule in rules), reverse=True)
        for axes, (share, rule) in zip(cells[1:], covers, strict=False):
            inked, blank = np.isin(range(128), rule).reshape(2, 64)
            common.draw_pixels(axes, inked + 2 * blank, f"{share:.0%}", list(SHADES.values()))
    for label, colour in SHADES.items():
        axes.fill([], [], color=colour, label=label)  # for the legend
    common.save(figure, settings.out, "digits")


if __name__ == "__main__":
    common.run(main, Settings)
