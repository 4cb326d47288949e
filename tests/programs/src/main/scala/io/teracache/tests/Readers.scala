package io.teracache.tests

import java.nio.file.{Files, Path}

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, TaskContext}
import org.apache.spark.sql.{DataFrame, Row, SparkSession}
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.functions._
import org.apache.spark.sql.types._
import org.apache.spark.storage.StorageLevel
import org.apache.spark.storage.StorageLevel._

/** Whatever a program's own code does while it reads, it gets the cached values, at a bounded cost. */
object Readers {
  val cases: Map[String, Case] = Map(
    "changed_values" -> atEachLevel(changedValues),
    "late_listener" -> atEachLevel(lateListener),
    "late_reader" -> atEachLevel(lateReader),
    "many_blocks_in_a_task" -> manyBlocksInATask,
    "many_reads_in_a_task" -> manyReadsInATask,
    "lost_page" -> lostPage
  )

  private def spark = SparkSession.builder().getOrCreate()

  private def atEachLevel(check: (DataFrame => DataFrame) => Unit): Case = _ =>
    for (level <- Seq(MEMORY_ONLY, MEMORY_ONLY_SER, DISK_ONLY)) {
      check { frame => frame.persist(level).count(); frame }
      spark.catalog.clearCache()
    }

  /** A UDF changes its argument, and a type's own code the row that it is made from. */
  private def changedValues(cache: DataFrame => DataFrame): Unit = {
    val side = when(col("id") % 2 === 0, "north").otherwise("south").as("side")
    val flip = udf { (bytes: Array[Byte]) => bytes(0) = (bytes(0) + 1).toByte; new String(bytes) }
    val sides =
      cache(spark.range(0, 1000, 1, 1).select(side)).select(flip(col("side").cast("binary")))
    assert(sides.collect().map(_.getString(0)).toSet == Set("oorth", "touth"))

    val rows = spark.sparkContext.parallelize(1 to 1000, 1).map(_ => Row(new Counter(7)))
    val counters =
      cache(spark.createDataFrame(rows, new StructType().add("counter", new CounterType)))
    val seen = counters.select(udf((it: Counter) => it.count).apply(col("counter"))).collect()
    assert(seen.map(_.getLong(0)).toSet == Set(7L))
  }

  private def texts(rows: Long, parts: Int) =
    spark.range(0, rows, 1, parts).select(col("id"), rpad(col("id"), 1000, "x").as("text"))

  private def scanned(frame: DataFrame) = frame.where("id % 1 = 0").queryExecution.toRdd

  private def intact(rows: Iterator[InternalRow]): Long = {
    // This frees whatever only a cleaner keeps.
    System.gc()
    rows.count(it => it.getString(1) == it.getLong(0).toString.padTo(1000, 'x')).toLong
  }

  /** A listener that runs after the task's body reads the rest of the partition. */
  private def lateListener(cache: DataFrame => DataFrame): Unit = {
    val read = spark.sparkContext.longAccumulator
    scanned(cache(texts(3000, 1))).foreachPartition { rows =>
      TaskContext.get().addTaskCompletionListener[Unit](_ => read.add(intact(rows)))
      assert(rows.hasNext)
    }
    assert(read.sum == 3000, read.sum)
  }

  @volatile private var escaped: Iterator[InternalRow] = _

  /** Another thread goes on in the middle of a batch, after the task has ended. */
  private def lateReader(cache: DataFrame => DataFrame): Unit = {
    scanned(cache(texts(3000, 1))).foreachPartition { rows =>
      assert(rows.hasNext && rows.next().getLong(0) == 0)
      escaped = rows
    }
    assert(intact(escaped) == 2999)
  }

  private def anonymousMib: Long =
    Files.readString(Path.of("/proc/self/status")).replaceAll(
      "(?s).*RssAnon:\\s+(\\d+).*",
      "$1"
    ).toLong >> 10

  /** Prints the MiB that a task gains outside its heap while it reads 400 MiB from Spark's disk store. */
  private def manyBlocksInATask(sc: SparkContext): Unit = {
    val columns = (0 until 50).map(it => xxhash64(col("id"), lit(it)).as(s"c$it"))
    val frame = spark.range(0, 1000000, 1, 100).select(columns: _*).persist(DISK_ONLY)
    frame.count()
    val gain = frame.coalesce(1).queryExecution.toRdd.mapPartitions { rows =>
      def outside = anonymousMib - (Runtime.getRuntime.totalMemory >> 20)
      val before = outside
      assert(rows.size == 1000000)
      Iterator(outside - before)
    }
    say(sc, gain.collect().head)
    cached(sc.parallelize(1 to 10, 1), MEMORY_ONLY_SER)
  }

  private def listeners: Int = {
    val field = TaskContext.get().getClass.getDeclaredField("onCompleteCallbacks")
    field.setAccessible(true)
    field.get(TaskContext.get()).asInstanceOf[java.util.Stack[_]].size
  }

  /** One task opens a block 2,000 times, and reads all of it or only its first record. */
  private def manyReadsInATask(sc: SparkContext): Unit = {
    val frames =
      Seq[StorageLevel](MEMORY_ONLY, MEMORY_ONLY_SER).zipWithIndex.map { case (level, salt) =>
        scanned(texts(3L + salt, 1).persist(level)).map(_.getLong(0))
      }
    for (block <- frames :+ sc.range(0, 3, 1, 1).persist(MEMORY_ONLY_SER); most <- Seq(1, 3)) {
      assert(block.count() >= 3)
      val pairs = sc.range(0, 2000, 1, 1).cartesian(block.mapPartitions(_.take(most)))
      val (count, added) = pairs.mapPartitions(it => Iterator((it.size, listeners))).first()
      assert(count == 2000 * most && added < 10, (count, added))
    }
    sc.getPersistentRDDs.values.foreach(_.unpersist(blocking = true))
    await("the leases to end") { System.gc(); h2.statistics().heldBytes == 0 }
  }

  /** The disk loses a page after the task has read its last record, and only that task's thread is told. */
  private def lostPage(sc: SparkContext): Unit =
    cached(items(sc, 100, 1))._1.foreachPartition { records =>
      assert(records.size == 100)
      val thread = Files.readSymbolicLink(Path.of("/proc/thread-self")).getFileName.toString
      Files.move(Files.writeString(Path.of("fault"), thread), Path.of("full-disk.writeback"))
      ()
    }
}

@SQLUserDefinedType(udt = classOf[CounterType])
final class Counter(val count: Long) extends Serializable

final class CounterType extends UserDefinedType[Counter] {
  override def sqlType: DataType = new StructType().add("count", LongType)
  override def userClass: Class[Counter] = classOf[Counter]
  override def serialize(counter: Counter): Any = InternalRow(counter.count)

  override def deserialize(datum: Any): Counter = {
    val row = datum.asInstanceOf[InternalRow]
    try new Counter(row.getLong(0))
    finally row.setLong(0, -1)
  }
}
