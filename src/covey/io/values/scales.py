"""The usual ordered scales, with the steps that nobody chose."""

import re
from collections.abc import Collection, Sequence

# A step may have several names, of which the first is written if none was chosen. One in brackets is not in every
# version of its scale, so it counts only if it was chosen.
_ONE_SIDED = [
    scale.split(",")
    for scale in (
        "none,(very low),low,medium|med|moderate,high,very high",
        "tiny,small,medium,large,huge",
        "xxs,xs,s,m,l,xl,xxl",
        "none,mild,moderate,severe",
        "never,rarely|seldom,sometimes|occasionally,often|frequently|usually,(very often),always",
        "very poor|very bad,poor|bad,fair|average,good,(very good),excellent",
    )
]
# Likert's scales: the two poles, and the word for their extremes.
_POLES = (
    ("disagree", "agree", "strongly"),
    ("dissatisfied", "satisfied", "very"),
    ("unsatisfied", "satisfied", "very"),
    ("unlikely", "likely", "very"),
    ("unimportant", "important", "very"),
    ("unhappy", "happy", "very"),
    ("difficult", "easy", "very"),
)
# From the strongest to the mildest.
_DEGREES = ("completely ", "extremely ", "strongly ", "very ", "", "mostly ", "moderately ", "somewhat ", "slightly ")
NEUTRAL = "neutral"


def scale_word(level: object) -> str:
    return " ".join(str(level).lower().replace("_", " ").split())


def scale_of(levels: Sequence[str], other_columns: Sequence[Collection[str]]) -> list[str] | None:
    """All the steps of the scale that these levels are of, if any.

    `other_columns` has the `scale_word`s of each column. The questions of a survey share a scale, so a step that was
    chosen in one is a step in all.
    """
    spellings = {scale_word(level): level for level in levels}
    if len(spellings) < len(levels):
        return None
    words = set(spellings)
    steps = _likert_steps(words, other_columns) or _one_sided_steps(words)
    return steps and [spellings.get(step) or _spelled_like(levels, step) for step in steps]


def lacks_only_the_middle(steps: Sequence[str]) -> bool:
    """Whether this is a Likert scale with no middle step, which may be one that nobody chose."""
    words = [scale_word(step) for step in steps]
    middle = len(words) // 2
    return len(words) % 2 == 0 and any(
        words[middle - 1].split()[-1] == low
        and words[middle].split()[-1] == high
        and "neither" not in words[middle - 1]
        for low, high, _ in _POLES
    )


def _one_sided_steps(words: set[str]) -> list[str] | None:
    """From the lowest that was chosen to the highest, since these scales come in many lengths."""
    if len(words) < 3:
        return None
    for scale in _ONE_SIDED:
        names = [step.strip("()").split("|") for step in scale]
        chosen = [[name for name in step if name in words] for step in names]
        if sum(map(len, chosen)) == len(words):
            positions = [position for position, step in enumerate(chosen) if step]
            steps = []
            for position in range(positions[0], positions[-1] + 1):
                is_optional = scale[position].startswith("(")
                steps += chosen[position] or ([] if is_optional else names[position][:1])
            return steps
    return None


def _likert_steps(words: set[str], other_columns: Sequence[Collection[str]]) -> list[str] | None:
    for low, high, extreme in _POLES:
        middles = (NEUTRAL, "neither", "undecided", f"neither {high} nor {low}", f"neither {low} nor {high}")
        vocabulary = {*middles, *(degree + pole for degree in _DEGREES for pole in (low, high))}
        if not words <= vocabulary or words <= set(middles):
            continue
        in_file = words.union(*(other for other in other_columns if vocabulary.issuperset(other)))
        degrees = [degree for degree in _DEGREES if {degree + low, degree + high} & in_file]
        if len(in_file) < 3 and (degrees == [""] or len(words) < 2):
            return None
        if degrees == [f"{extreme} "]:
            degrees.append("")
        below = [degree + low for degree in degrees]
        above = [degree + high for degree in reversed(degrees)]
        middle = [name for name in middles if name in words] or [name for name in middles if name in in_file][:1]
        # If every other step was chosen, the scale more likely forces a choice.
        if not middle and not in_file.issuperset(below + above):
            middle = [NEUTRAL]
        return below + middle + above
    return None


def _spelled_like(levels: Sequence[str], step: str) -> str:
    text = " ".join(levels)
    if text.isupper():
        step = step.upper()
    elif not text.islower():
        has_title_case = any(re.search(r"[ _][A-Z]", level) for level in levels)
        step = step.title() if has_title_case else step.capitalize()
    return step.replace(" ", "_") if "_" in text else step
