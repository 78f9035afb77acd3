import pytest
from reading import as_csv, read_text

FIVE = "Strongly disagree,Disagree,Neutral,Agree,Strongly agree"


@pytest.mark.parametrize(
    ("chosen", "steps"),
    [
        ("Strongly disagree,Neutral,Agree,Strongly agree", FIVE),
        ("Agree,Strongly agree", FIVE),
        ("Strongly disagree,Agree,Strongly agree", FIVE),
        ("Disagree,Neutral,Agree", "Disagree,Neutral,Agree"),
        ("Very Satisfied,Neutral,Dissatisfied", "Very Dissatisfied,Dissatisfied,Neutral,Satisfied,Very Satisfied"),
        (
            "strongly agree,somewhat agree,neither agree nor disagree",
            "strongly disagree,somewhat disagree,neither agree nor disagree,somewhat agree,strongly agree",
        ),
        ("Never,Sometimes,Always", "Never,Rarely,Sometimes,Often,Always"),
        ("S,XL,M", "S,M,L,XL"),
        ("low,med,high", "low,med,high"),
        ("poor,fair,good,excellent", "poor,fair,good,excellent"),
    ],
)
def test_a_scale_keeps_the_steps_that_nobody_chose(chosen, steps):
    answers = chosen.split(",") * 2
    table, notices = read_text(as_csv(answer=answers, n=range(len(answers))))
    assert (table["answer"].cat.ordered, ",".join(table["answer"].cat.categories), notices) == (True, steps, "")


def test_a_missing_middle_comes_from_the_other_questions_or_is_said_aloud():
    four = ["Strongly disagree", "Disagree", "Agree", "Strongly agree"]
    table, notices = read_text(as_csv(a=four, b=["Neutral", "Agree"] * 2, n=range(4)))
    assert [",".join(table[name].cat.categories) for name in "ab"] == [FIVE, FIVE]
    table, notices = read_text(as_csv(a=four, n=range(4)))
    assert table["a"].cat.categories.tolist() == four
    assert "no middle step" in notices


def test_two_opposites_are_no_scale():
    assert not read_text(as_csv(a=["Agree", "Disagree"] * 2, n=range(4)))[0]["a"].cat.ordered
