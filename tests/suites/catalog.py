"""Which of Spark's suites are run. Names are relative to `org.apache.spark`."""


def _suites(package: str, names: str) -> list[str]:
    return [f"{package}.{name}Suite" for name in names.split()]


# A group shares a JVM.
GROUPS = {
    "rdd": _suites("rdd", "RDD LocalCheckpoint"),
    "cluster": ["DistributedSuite"],
    "sql": _suites(
        "sql",
        """CachedTable DatasetCache execution.columnar.InMemoryColumnarQuery
        execution.columnar.PartitionBatchPruning""",
    ),
    "graphx": _suites(
        "graphx",
        """EdgeRDD Edge GraphLoader GraphOps Graph Pregel VertexRDD impl.EdgePartition
        impl.VertexPartition lib.ConnectedComponents lib.LabelPropagation lib.PageRank
        lib.SVDPlusPlus lib.ShortestPaths lib.StronglyConnectedComponents lib.TriangleCount
        util.GraphGenerators util.PeriodicGraphCheckpointer""",
    ),
    "mllib": _suites(
        "mllib",
        """clustering.KMeans clustering.GaussianMixture clustering.LDA
        classification.LogisticRegression classification.SVM regression.LinearRegression
        recommendation.ALS tree.DecisionTree tree.RandomForest""",
    ),
    "ml": _suites(
        "ml",
        """clustering.KMeans regression.LinearRegression recommendation.ALSStorage
        tree.impl.RandomForest""",
    ),
}

# The groups that run on each Spark line.
LINES = {"3.5": ["sql"], "4.0": list(GROUPS), "4.3": ["sql"]}
DEFAULT_LINE = "4.0"

# The suites that need not put a block in H2, and why.
CACHE_NOTHING = {
    "graphx.EdgeRDDSuite": "runs no job on the RDD that it caches",
    "graphx.EdgeSuite": "starts no Spark",
    "graphx.impl.EdgePartitionSuite": "starts no Spark",
    "graphx.impl.VertexPartitionSuite": "starts no Spark",
}
