"""The rows of GEFM's Table II on its motor imagery task, without pre-training."""

import argparse

from _entries import Entry, network
from _tasks import print_table, summary

#: Each row's settings, and the paper's accuracy with the heads "linear" and "bendr".
ROWS = {
    "no graph (BENDR)": ({"gnn": None}, 79.4, 64.6),
    "GCN without weights": ({"weighted": False}, 50.6, 51.4),
    "GCN with weights": ({}, 50.8, 84.9),
    "GraphSAGE": ({"gnn": "sage", "weighted": False}, 75.8, 88.3),
}
#: A transformer that starts from random weights needs a lower rate than the encoder.
HEADS = {"linear": {}, "bendr": {"head": "bendr", "lr": 0.001}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--heads", nargs="+", choices=HEADS, default=list(HEADS))
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    table = {}
    for title, (settings, *published) in ROWS.items():
        table[title] = [f"{accuracy:.1f}" for accuracy in published]
        for head in args.heads:
            entry = Entry(network("GEFMClassifier", **settings, **HEADS[head]))
            folds = entry.run("imagery", 0, args.n_jobs)["folds"]
            table[title].append(summary([folds]))
            print(title, head, table[title][-1], flush=True)
    ours = [f"ours, {head}" for head in args.heads]
    print_table("Graph", ["paper, linear", "paper, bendr", *ours], table)


if __name__ == "__main__":
    main()
