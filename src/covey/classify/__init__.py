"""Classifiers."""

from covey.classify.bayes import NaiveBayes
from covey.classify.lda import LinearDiscriminantAnalysis
from covey.classify.neighbours import KNeighborsClassifier
from covey.classify.qda import QuadraticDiscriminantAnalysis
from covey.classify.svm import SVC
from covey.classify.tree.estimator import DecisionTreeClassifier

__all__ = [
    "SVC",
    "DecisionTreeClassifier",
    "KNeighborsClassifier",
    "LinearDiscriminantAnalysis",
    "NaiveBayes",
    "QuadraticDiscriminantAnalysis",
]
