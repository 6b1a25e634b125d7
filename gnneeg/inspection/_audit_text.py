"""The table of an audit in words, for the command and the report."""

import pandas as pd


def audit_summary(table: pd.DataFrame) -> str:
    """Count the probes of each status, in a sentence."""
    status = statuses(table)
    n_flagged, n_tested = (status == "flagged").sum(), (status != "not tested").sum()
    sentence = f"{n_flagged or 'none'} of {n_tested} probes flagged"
    for kind in ("inconclusive", "not tested"):
        if (status == kind).any():
            sentence += f", {(status == kind).sum()} {kind}"
    return f"{sentence}."


def audit_notes(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Give each note once, with the probes that it is about. Flags come first."""
    noted = table[table["note"] != ""].sort_values(
        "flagged", ascending=False, kind="stable"
    )
    notes = []
    for note, rows in noted.groupby("note", sort=False):
        title = ", ".join(rows.index)
        if rows["flagged"].all() and title != "duplicates":
            score, chance = rows[["score", "chance"]].iloc[0]
            if is_regression(table):
                title += f" (correlation {score:.2f})"
            else:
                title += f" ({score:.0%}, chance {chance:.0%})"
        notes.append((title, str(note)))
    return notes


def is_regression(table: pd.DataFrame) -> bool:
    """Tell whether the scores are correlations, and not balanced accuracies."""
    return bool((table["chance"] == 0).all())


def statuses(table: pd.DataFrame) -> pd.Series:
    """Give each probe's status, also of a table from before that column."""
    return table.get("status", table["flagged"].map({True: "flagged", False: "clear"}))
