"""The leaderboard as a picture: the default against its peers."""

import numpy as np
from _entries import BOARD, DEFAULT, SPECIALISTS, is_rival
from _tasks import task
from matplotlib.figure import Figure

LABELS = {
    "eegmat": "EEGMAT\nrest or arithmetic",
    "adhd": "ADHD\nclinical",
    "pictures": "pictures\nevent-related",
    "alcohol": "alcohol\nclinical",
    "ssvep": "SSVEP\nflickering lights",
    "dementia": "dementia\nclinical",
    "imagery": "imagery\nleft or right, unfiltered",
    "rhythms": "rhythms\nthe same at 8-30 Hz",
    "leads": "leads\nrhythms on 3 bipolar leads",
    "parietal": "parietal\npictures on 3 electrodes",
}
STYLES = {
    "default_pipeline()": {"color": "tab:blue", "s": 110},
    "peers": {"color": "0.55", "s": 35},
    "CCA, CSP or xDAWN": {"color": "tab:orange", "marker": "D", "s": 30},
    "peers that see the mains": {"color": "none", "edgecolor": "0.55", "s": 35},
    "chance": {"color": "black", "marker": "|", "s": 200},
}


def draw(folds, path):
    """Draw a dict from task to model to the folds' scores."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    ax = figure.subplots()
    points = ours, rivals, specialists, barred, chance = [], [], [], [], []
    for row, (name, scores) in enumerate(folds.items()):
        ours.append((scores[DEFAULT].mean(), row))
        chance.append((100 / (task(name)[1].max() + 1), row))
        for model, fold_scores in scores.items():
            if name in SPECIALISTS.get(model, ()):
                specialists.append((fold_scores.mean(), row))
            elif is_rival(model, name):
                rivals.append((fold_scores.mean(), row))
            elif BOARD[model].peer:
                barred.append((fold_scores.mean(), row))
    for (label, style), pairs in zip(STYLES.items(), points, strict=True):
        ax.scatter(*np.reshape(pairs, (-1, 2)).T, label=label, **style)
    for score, row in ours:
        ax.text(score, row - 0.24, f"{score:.1f}", color="tab:blue", ha="center")
    ax.set_yticks(range(len(folds)), [LABELS[name] for name in folds])
    ax.set(xlabel="Balanced accuracy on unseen subjects (%)")
    ax.set(ylim=(len(folds) - 0.5, -0.7), axisbelow=True)
    ax.grid(axis="y", color="0.92")
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    figure.legend(
        loc="outside upper center",
        ncols=5,
        frameon=False,
        handletextpad=0,
        columnspacing=1,
    )
    figure.savefig(path, dpi=110)
