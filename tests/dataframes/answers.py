"""Compares the answers of a cached frame with those that it gave before it was cached."""

from collections import Counter

from pyspark import StorageLevel

from tests.dataframes.plans import READER, find, names, reads_a_cache

MICROSECONDS = "'yyyy-MM-dd HH:mm:ss.SSSSSS'"
OPTIONS = f"map('timestampFormat', {MICROSECONDS}, 'timestampNTZFormat', {MICROSECONDS})"
BATCH_SIZE = "spark.sql.inMemoryColumnarStorage.batchSize"
VECTORIZED = "spark.sql.inMemoryColumnarStorage.enableVectorizedReader"
CODEGEN = "spark.sql.codegen.wholeStage"


def _text(*columns):
    """JSON tells -0.0 from 0.0, and null from what is empty, and its NaN equals itself."""
    return f"to_json(struct({', '.join(f'`{it}`' for it in columns)}), {OPTIONS})"


def rows(frame):
    return Counter(row[0] for row in frame.selectExpr(_text(*names(frame))).collect())


def assert_equal(found, expected, query):
    lost, made_up = (str(list(it)[:3])[:1500] for it in (expected - found, found - expected))
    sizes = f"{found.total()} rows for {expected.total()}"
    assert found == expected, f"{sizes}\nlost: {lost}\nmade up: {made_up}\nin: {query}"


def each_reader(spark):
    """Sets the session up for the reader of columns, and for each way to that of rows."""
    for setting in (None, VECTORIZED, CODEGEN):
        if setting:
            spark.conf.set(setting, False)
        yield setting
        if setting:
            spark.conf.unset(setting)


def is_read_as_columns(frame):
    query = frame.where("id % 2 = 0").select("id")
    # An adaptive plan gets its readers when it runs.
    query.collect()
    return find(query, READER) is not None


def where(predicate):
    return lambda frame: frame.where(predicate)


def whole(frame):
    return frame


class Answers:
    """The answers to queries, each a function of the frame. Caches the frame, and checks them."""

    def __init__(self, frame, *queries, level=StorageLevel.MEMORY_AND_DISK_DESER):
        assert not reads_a_cache(frame.select("*"))
        self.frame = frame
        self.expected = [(query, rows(query(frame))) for query in queries or [whole]]
        frame.persist(level)
        self.check()

    def check(self):
        assert reads_a_cache(self.frame.select("*"))
        for number, (query, expected) in enumerate(self.expected):
            assert_equal(rows(query(self.frame)), expected, f"query {number}")

    def check_each_reader(self):
        for _ in each_reader(self.frame.sparkSession):
            self.check()


class Selections:
    """The rows that each of many predicates keeps, from one query of the uncached frame."""

    def __init__(self, frame, predicates):
        assert not reads_a_cache(frame.select("*"))
        self.frame, self.names, self.predicates = frame, names(frame), ["true", *predicates]
        self.rows = frame.selectExpr(*map(_text, self.names), *self.predicates).collect()

    def check(self, predicate="true", columns=None):
        columns = self.names if columns is None else columns
        places = [self.names.index(it) for it in columns]
        verdict = len(self.names) + self.predicates.index(predicate)
        expected = Counter(tuple(row[it] for it in places) for row in self.rows if row[verdict])
        query = self.frame.where(predicate).selectExpr(*map(_text, columns))
        assert reads_a_cache(query)
        assert_equal(Counter(map(tuple, query.collect())), expected, f"{columns} WHERE {predicate}")
