"""Run `python -m benchmarks.scoring DATA FOLDER`, where DATA holds the folders `real`, `embeddings` and `tables`.

It first scores each real table and each set of embeddings by networks that were fitted without it, and then writes
those that are fitted to all. FOLDER keeps each task's candidates. Empty it when they or their features change.
"""

import sys
import warnings
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import covey
from benchmarks.scoring import real
from benchmarks.scoring.examples import MAKERS, Example, task_example, whole_example
from benchmarks.scoring.networks import fit_networks, write_networks
from covey.discover.auto.choice import choice_scores
from covey.discover.auto.scoring_network import ScoringNetwork

N_FOLDS = 8
RECIPES = ["kmeans", "pca_kmeans", "gower_pam", "hdbscan", "leiden", "evoc"]


def main(data: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with Pool(initializer=_use_one_thread) as pool:
        examples = [
            example for example in pool.map(partial(task_example, data, folder), range(len(MAKERS)), 4) if example
        ]
    _use_one_thread()
    published = pd.concat([real.baselines(data, "real"), real.baselines(data, "embeddings").assign(kind="embeddings")])
    lines = {}
    for fold in range(N_FOLDS):
        kept_out = published.index[fold::N_FOLDS]
        networks = fit_networks([example for example in examples if example.source not in kept_out])
        for name in kept_out:
            untold, told = (_choice(whole_example(data, folder, name, is_told), networks) for is_told in (False, True))
            lines[name] = {"told nothing": untold[0], "found": untold[1], "told k": told[0]}
    results = published[["kind", "groups"]].join(pd.DataFrame(lines).T).join(published[RECIPES])
    print(results.round(3).to_string(na_rep=""))
    print(results.groupby("kind").mean().round(3).to_string(na_rep=""))
    print(results[results["kind"] != "embeddings"].mean(numeric_only=True).dropna().round(3).to_string())
    write_networks(fit_networks(examples))


def _use_one_thread() -> None:
    warnings.simplefilter("ignore")
    covey.config(n_threads=1)
    threadpool_limits(1)


def _choice(example: Example, networks: dict[str, ScoringNetwork]) -> tuple[float, int]:
    """Its adjusted Rand index, and its number of groups."""
    requested = [example.n_groups] if example.is_told else []
    scores, of_one_group = choice_scores(
        example.features, example.counts, example.rands, requested, networks.__getitem__
    )
    best = pd.Series(scores).idxmax()
    return (0.0, 1) if of_one_group > scores[best] else (example.accuracies[best], example.counts[best])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
