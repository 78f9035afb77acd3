"""The rules, sequences or recommendations of one file, with the thresholds filled in that were not given."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from covey.dataset.dataset import is_in_parts
from covey.engine.errors import InputError, counted, notify, unknown_name
from covey.engine.progress import track
from covey.engine.validation import one_of
from covey.patterns import association_rules, frequent_itemsets, frequent_sequences
from covey.patterns.limits import TooManyPatterns, min_count_of
from covey.recommend import BasketRecommender, ContentRecommender, NeighborsRecommender, evaluate
from covey.recommend.base import Recommender, UserLike
from covey.recommend.ratings import RatingsLike, as_ratings, holds_ratings
from covey.transactions.baskets import BasketsLike, as_baskets
from covey.transactions.roles import SHOPPER
from covey.transactions.sequences import SequencesLike, as_sequences

USUAL_ITEMSETS = 1_000
USUAL_SEQUENCES = 100
MAX_USERS = 1_000
MIN_TO_EVALUATE = 100
RECOMMENDERS = {"neighbors": NeighborsRecommender, "basket": BasketRecommender, "content": ContentRecommender}


class Listing(NamedTuple):
    headline: str
    sentences: list[str]
    tables: dict[str, pd.DataFrame]  # the main one first
    figures: Mapping[str, object]
    steps: Sequence[pd.DataFrame] = ()
    model: Recommender | None = None


def list_rules(
    baskets: BasketsLike, support: float | None, kind: str, mining: dict[str, Any], filters: dict[str, Any]
) -> Listing:
    named = {key: mining.pop(key) for key in ("basket", "item", "layout")}
    if not is_in_parts(baskets):
        baskets = as_baskets(baskets, **named).as_lists()
        named = {}
    why = ""
    if support is None:
        max_length = max(mining["max_length"] or 2**20, 2)
        common = frequent_itemsets(baskets, 2, top_k=USUAL_ITEMSETS, min_length=2, max_length=max_length, **named)
        support = int(common["count"].min()) if len(common) else 2
        why = f", which gives about {USUAL_ITEMSETS:,} itemsets. --min-support changes that"
    itemsets = frequent_itemsets(baskets, support, kind=kind, **mining, **named)
    total = itemsets.attrs["n_baskets"]
    min_count = min_count_of(support, total)
    sentences = [f"Each is in at least {counted(min_count, 'basket')} ({min_count / total:.2%}){why}."]
    tables = {"itemsets": itemsets}
    results = counted(len(itemsets), f"{kind} itemset")
    if kind == "all":
        rules = association_rules(itemsets, max_results=mining["max_results"], **filters)
        tables = {"rules": rules} | tables
        results = counted(len(rules), "rule")
        sentences.append(
            f"Each holds in at least {filters['min_confidence']:.0%} of the baskets that have its antecedent. "
            "Lift is how many times likelier the consequent is there than in all baskets."
        )
    headline = f"{results} in {counted(total, 'basket')}"
    figures = {"baskets": total, "min_count": min_count}
    return Listing(headline, sentences, tables, figures, itemsets.attrs.get("steps", ()))


def list_sequences(sequences: SequencesLike, support: float | None, options: dict[str, Any]) -> Listing:
    """With no support, it falls by a third at a time until there are enough patterns to read."""
    sequences = as_sequences(sequences, options["customer"], options["time"], options["item"])
    total = sequences.n_sequences
    patterns = frequent_sequences(sequences, 1.0 if support is None else support, **options)
    min_count = total if support is None else min_count_of(support, total)
    while support is None and len(patterns) < USUAL_SEQUENCES and min_count > 2:
        lower = max(min_count * 2 // 3, 2)
        try:
            patterns = frequent_sequences(sequences, lower, **options)
        except TooManyPatterns:
            break
        min_count = lower
    headline = f"{counted(len(patterns), 'pattern')} in {counted(total, 'sequence')}"
    threshold = f"Each is in at least {counted(min_count, 'sequence')} ({min_count / total:.2%})."
    figures = {"n_sequences": total, "min_count": min_count}
    return Listing(headline, [f"{threshold} --min-support changes that."], {"sequences": patterns}, figures)


def list_recommendations(
    data: RatingsLike,
    method: str | None,
    settings: Mapping[str, object],
    columns: dict[str, str | None],
    users: Sequence[Hashable],
    newcomer: UserLike,
    count: int,
    seed: int,
    layout: str,
) -> Listing:
    """The default method is neighbours for a table of ratings, and otherwise baskets."""
    if method is None:
        has_ratings = layout == "auto" and isinstance(data, pd.DataFrame) and holds_ratings(data, *columns.values())
        method = "neighbors" if has_ratings or columns["rating"] else "basket"
    method = one_of("method", method, RECOMMENDERS)
    if columns["rating"] and method != "neighbors":
        raise InputError(f"The {method} method uses no ratings. Leave out --rating-column, or pass --method neighbors.")
    model = RECOMMENDERS[method]()
    if unknown := [name for name in settings if name not in model.get_params()]:
        raise unknown_name(f"{method} option", unknown[0], model.get_params())
    if method == "content" and not newcomer:
        raise InputError("To recommend by content, say what is liked: --like ITEM, or --word WORD=WEIGHT.")
    if method == "neighbors":
        data = as_ratings(data, *columns.values())
    elif method == "basket":
        data = as_baskets(data, columns["user"], columns["item"], layout, SHOPPER)
    named_columns = {"item": columns["item"]} if method == "content" else {}
    model.set_params(**settings).fit(data, **named_columns)
    if not (users or newcomer):
        users = model.users_[:MAX_USERS].tolist()
        if len(model.users_) > MAX_USERS:
            notify(f"These are for the first {MAX_USERS:,} of {len(model.users_):,} users. Name others with --user.")
    named: list[tuple[str, UserLike]] = [(str(user), user) for user in users]
    if newcomer:
        named.append(("new", newcomer))
    parts = [model.recommend(user, count).assign(user=name) for name, user in track(named, "Users", len(named))]
    tables = {"recommendations": pd.concat(parts, ignore_index=True)[["user", "item", "score", "reason"]]}
    sentences = [f"The method is {method}."]
    if method != "content" and model.popularity_.sum() >= MIN_TO_EVALUATE:
        tables["evaluation"] = evaluate(model, data, n=count, random_state=seed).rename_axis("method").reset_index()
        sentences.append(
            f"It is judged on an unseen fifth of the data, at {count} items a user, beside plain popularity."
        )
    headline = f"Recommendations for {counted(len(named), 'user')}, among {counted(len(model.items_), 'item')}"
    return Listing(headline, sentences, tables, {"method": method}, model=model)
