"""Handwritten digits as a grid of bits: what grows, and how well does it read unseen digits?

The data are scikit-learn's 1,797 images of 8 x 8 pixels, from Alpaydin and Kaynak's UCI set. A
pixel's bit is on if it is inked (8 or more, of 16). The first 1,200 images are shuffled and learnt
from, and the other 597 are only scored. The set does not name its writers, so one may be on both
sides. All runs have that split, so the intervals cover only the seeds.

Each digit is a target, and an image is read as the digit whose rules give it the highest chance.
The peers get the same bits, with scikit-learn's defaults and one neighbour. Without scikit-learn,
the script says so and exits with status 3, which all.py passes over.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np
from matplotlib.figure import Figure

import fgagents

N_LEARNT = 1200  # the first images are learnt from
SHADES = {"not read": "0.92", "a vote if inked": "black", "a vote if blank": "#E69F00"}


@dataclass
class Settings(common.RepeatedSettings):
    """Each digit is a target. Every run has the same split, and its own order of the images."""

    passes: Sequence[Annotated[int, "times that each image is shown"]] = (1, 5)
    repetitions: common.Repetitions = 3
    engine: common.AgentsOnly = "agents"
    p_factor: Annotated[float, "has no effect: the data set fixes each digit's share"] = 0.1


def report(name: str, answers: Sequence[np.ndarray], truth: np.ndarray) -> None:
    """Print the share of the images that each run read right."""
    shares = [float(np.mean(said == truth)) for said in answers]
    print(f"{name}: right {common.interval(common.mean(shares), '.1%')}")


def main(settings: Settings) -> None:
    try:
        from sklearn import datasets, linear_model, neighbors, tree
    except ImportError:
        print("The digits need scikit-learn: pip install scikit-learn", file=sys.stderr)
        sys.exit(common.SKIPPED)
    common.require(min(settings.passes) >= 1, "passes must be at least 1")

    images, digits = datasets.load_digits(return_X_y=True)
    rows, held_out = np.split(images >= 8, [N_LEARNT])
    labels, truth = np.split(digits, [N_LEARNT])
    seeds = settings.seeds()

    for passes in settings.passes:
        runs = [fgagents.grow(rows, labels, seed=x, shuffle=True, passes=passes) for x in seeds]
        size = np.mean([sum(len(x.conditions) for x in own) for run in runs for own in run.rules])
        name = f"{passes} pass{'' if passes == 1 else 'es'}, {size:.0f} conditions a digit"
        report(name, [run.predict(held_out) for run in runs], truth)

    for name, peers in {
        "A decision tree": [tree.DecisionTreeClassifier(random_state=seed) for seed in seeds],
        "Logistic regression": [linear_model.LogisticRegression(max_iter=1000)] * len(seeds),
        "Nearest neighbour": [neighbors.KNeighborsClassifier(1)] * len(seeds),
    }.items():
        report(name, [peer.fit(rows, labels).predict(held_out) for peer in peers], truth)

    # Plot: under each digit's mean image, its rules.
    most = max(1, *map(len, runs[0].rules))
    figure = Figure(figsize=(11, 2.2 + 1.3 * most), layout="constrained")
    figure.suptitle("Each digit's mean image, and one run's rules with the votes that they need")
    for digit, cells in enumerate(figure.subplots(1 + most, 10).T):
        for axes in cells:
            axes.set_axis_off()
        cells[0].imshow(rows[labels == digit].mean(axis=0).reshape(8, 8), cmap="Greys")
        cells[0].set_title(str(digit))
        for axes, rule in zip(cells[1:], runs[0].rules[digit], strict=False):
            pixels = np.zeros(64, int)
            pixels[[c.bit for c in rule.conditions]] = [1 + c.absent for c in rule.conditions]
            title = f"{rule.level} of {len(rule.conditions)}"
            common.draw_pixels(axes, pixels, title, list(SHADES.values()))
    for label, colour in SHADES.items():
        axes.fill([], [], color=colour, label=label)  # for the legend
    common.save(figure, settings.out, "digits")


if __name__ == "__main__":
    common.run(main, Settings)
