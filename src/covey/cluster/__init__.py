"""Clustering methods."""

from covey.cluster.centroid.kmeans import KMeans
from covey.cluster.centroid.kprototypes import KModes, KPrototypes
from covey.cluster.density.dbscan import DBSCAN
from covey.cluster.density.hdbscan import HDBSCAN
from covey.cluster.density.meanshift import MeanShift
from covey.cluster.density.optics import OPTICS
from covey.cluster.fuzzy.cmeans import FuzzyCMeans
from covey.cluster.fuzzy.fanny import Fanny
from covey.cluster.fuzzy.flame import Flame
from covey.cluster.graph.leiden import Leiden
from covey.cluster.graph.propagation import AffinityPropagation
from covey.cluster.graph.spectral import SpectralClustering
from covey.cluster.grid.clique import Clique
from covey.cluster.grid.mafia import Mafia
from covey.cluster.grid.ocluster import OCluster
from covey.cluster.grid.sting import Sting
from covey.cluster.grid.wavecluster import WaveCluster
from covey.cluster.hierarchy.agglomerative import AgglomerativeClustering
from covey.cluster.hierarchy.avalanche import Avalanche
from covey.cluster.hierarchy.birch import Birch
from covey.cluster.hierarchy.chameleon import Chameleon
from covey.cluster.hierarchy.cure import Cure
from covey.cluster.hierarchy.diana import Diana
from covey.cluster.hierarchy.genie import Genie
from covey.cluster.hierarchy.mona import Mona
from covey.cluster.hierarchy.rock import Rock
from covey.cluster.medoid.bandit import BanditPAM
from covey.cluster.medoid.clara import CLARA
from covey.cluster.medoid.clarans import CLARANS
from covey.cluster.medoid.kmedoids import KMedoids

__all__ = [
    "CLARA",
    "CLARANS",
    "DBSCAN",
    "HDBSCAN",
    "OPTICS",
    "AffinityPropagation",
    "AgglomerativeClustering",
    "Avalanche",
    "BanditPAM",
    "Birch",
    "Chameleon",
    "Clique",
    "Cure",
    "Diana",
    "Fanny",
    "Flame",
    "FuzzyCMeans",
    "Genie",
    "KMeans",
    "KMedoids",
    "KModes",
    "KPrototypes",
    "Leiden",
    "Mafia",
    "MeanShift",
    "Mona",
    "OCluster",
    "Rock",
    "SpectralClustering",
    "Sting",
    "WaveCluster",
]
