"""The rules, sequences or recommendations of one file, with the thresholds filled in that were not given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from covey.dataset.dataset import is_in_parts
from covey.engine.errors import InputError, counted, notify, unknown_name
from covey.engine.progress import track
from covey.engine.validation import one_of
from covey.patterns import association_rules, frequent_itemsets, frequent_sequences
from covey.patterns.limits import OverBudget, least_count
from covey.recommend import BasketRecommender, ContentRecommender, NeighborsRecommender, evaluate
from covey.recommend.ratings import as_ratings
from covey.transactions.baskets import as_baskets
from covey.transactions.sequences import as_sequences

USUAL_ITEMSETS = 1_000
USUAL_SEQUENCES = 100
MOST_USERS = 1_000
LEAST_TO_JUDGE = 100
RECOMMENDERS = {"neighbors": NeighborsRecommender, "basket": BasketRecommender, "content": ContentRecommender}


class Listing(NamedTuple):
    headline: str
    sentences: list[str]
    tables: dict[str, pd.DataFrame]  # the main one first
    figures: dict[str, Any]
    steps: Sequence[pd.DataFrame] = ()
    model: Any = None


def list_rules(
    baskets: Any, support: float | None, kind: str, mining: dict[str, Any], filters: dict[str, Any]
) -> Listing:
    named = {key: mining.pop(key) for key in ("basket", "item")}
    lists, named = (baskets, named) if is_in_parts(baskets) else (as_baskets(baskets, **named).as_lists(), {})
    if is_chosen := support is None:
        common = frequent_itemsets(
            lists, 2, top_k=USUAL_ITEMSETS, min_length=2, max_length=max(mining["max_length"] or 2**20, 2), **named
        )
        support = int(common["count"].min()) if len(common) else 2
    itemsets = frequent_itemsets(lists, support, kind=kind, **mining, **named)
    least = least_count(support, len(lists))
    threshold = f"Each is in at least {counted(least, 'basket')} ({least / len(lists):.2%})"
    why = f", which gives about {USUAL_ITEMSETS:,} itemsets. --min-support changes that" if is_chosen else ""
    sentences = [f"{threshold}{why}."]
    figures = {"baskets": len(lists), "min_count": least}
    steps = itemsets.attrs.get("steps", ())
    if kind != "all":
        return Listing(
            f"{counted(len(itemsets), f'{kind} itemset')} in {counted(len(lists), 'basket')}",
            sentences,
            {"itemsets": itemsets},
            figures,
            steps,
        )
    rules = association_rules(itemsets, max_results=mining["max_results"], **filters)
    sentences.append(
        f"Each holds in at least {filters['min_confidence']:.0%} of the baskets that have its antecedent. "
        "Lift is how many times likelier the consequent is there than in all baskets."
    )
    return Listing(
        f"{counted(len(rules), 'rule')} in {counted(len(lists), 'basket')}",
        sentences,
        {"rules": rules, "itemsets": itemsets},
        figures,
        steps,
    )


def list_sequences(sequences: Any, support: float | None, options: dict[str, Any]) -> Listing:
    """With no support, it falls by a third at a time until there are enough patterns to read."""
    sequences = as_sequences(sequences, options["customer"], options["time"], options["item"])
    found = frequent_sequences(sequences, share := 1.0 if support is None else support, **options)
    total = found.attrs["n_sequences"]
    while support is None and len(found) < USUAL_SEQUENCES and least_count(share, total) > 2:
        try:
            found = frequent_sequences(sequences, lower := max(least_count(share, total) * 2 // 3, 2), **options)
        except OverBudget:
            break
        share = lower
    least = least_count(share, total)
    sentence = f"Each is in at least {counted(least, 'sequence')} ({least / total:.2%}). --min-support changes that."
    return Listing(
        f"{counted(len(found), 'pattern')} in {counted(total, 'sequence')}",
        [sentence],
        {"sequences": found},
        {"n_sequences": total, "min_count": least},
    )


def list_recommendations(
    data: Any,
    method: str | None,
    settings: dict[str, Any],
    columns: dict[str, Any],
    users: list[Any],
    newcomer: Any,
    count: int,
    seed: int,
) -> Listing:
    """The default method is neighbours for a table of ratings, and otherwise baskets."""
    is_table = isinstance(data, pd.DataFrame)
    has_ratings = is_table and data.shape[1] > 2 and not data.iloc[:, 1:].isin([0, 1]).all(axis=None)
    method = one_of("method", method or ("neighbors" if has_ratings else "basket"), RECOMMENDERS)
    model: Any = RECOMMENDERS[method]()
    if strays := [name for name in settings if name not in model.get_params()]:
        raise unknown_name(f"{method} option", strays[0], model.get_params())
    if method == "content" and not newcomer:
        raise InputError("To recommend by content, say what is liked: --like ITEM, or --word WORD=WEIGHT.")
    if method != "content":
        data = (
            as_ratings(data, *columns.values())
            if method == "neighbors"
            else as_baskets(data, columns["user"], columns["item"])
        )
    model.set_params(**settings).fit(data)
    if not (users or newcomer):
        users = model.users_[:MOST_USERS].tolist()
        if len(model.users_) > MOST_USERS:
            notify(f"These are for the first {MOST_USERS:,} of {len(model.users_):,} users. Name others with --user.")
    asked = [(str(user), user) for user in users] + [("new", newcomer)] * bool(newcomer)
    parts = [model.recommend(user, count).assign(user=name) for name, user in track(asked, "Users", len(asked))]
    tables = {"recommendations": pd.concat(parts, ignore_index=True)[["user", "item", "score", "reason"]]}
    sentences = [f"The method is {method}."]
    if method != "content" and model.popularity_.sum() >= LEAST_TO_JUDGE:
        tables["evaluation"] = evaluate(model, data, n=count, random_state=seed).rename_axis("method").reset_index()
        sentences.append(
            f"It is judged on an unseen fifth of the data, at {count} items a user, beside plain popularity."
        )
    return Listing(
        f"Recommendations for {counted(len(asked), 'user')}, among {counted(len(model.items_), 'item')}",
        sentences,
        tables,
        {"method": method},
        model=model,
    )
