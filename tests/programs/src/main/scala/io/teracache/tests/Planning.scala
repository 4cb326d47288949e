package io.teracache.tests

import java.nio.file.Path

import scala.collection.mutable.ArrayBuffer
import scala.util.Try

import io.teracache.tests.Fixtures._
import org.apache.hadoop.io.{LongWritable, Text}
import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.StorageLevel
import org.apache.spark.util.LongAccumulator

/** Eviction policies and profiles, in a capacity of 64 MiB. Each prints what it counted. */
object Planning {
  val cases: Map[String, Case] = Map(
    "dear_and_cheap" -> dearAndCheap,
    "rounds" -> rounds,
    "traps" -> traps,
    "residents" -> residents
  )

  private def counted[T](counter: LongAccumulator)(records: Iterator[T]) = {
    counter.add(1)
    records
  }

  /** Slow to compute, from a short lineage. */
  private def dear(sc: SparkContext, count: Int) =
    cached(items(sc, count).mapPartitions { all => Thread.sleep(2000); all })

  /** Two RDDs that do not fit together are read in turn. Prints the blocks of each that are left. */
  private def dearAndCheap(sc: SparkContext): Unit = {
    val count = 40000
    val (first, _) = dear(sc, count)
    val (second, _) = cached(items(sc, count).map(identity).map(identity))
    checkItems(second, count)
    say(sc, Seq(first, second).map(rdd => levels(rdd.id).size.toLong): _*)
  }

  /** Needs a DR2 that holds one of its RDDs, and not both. */
  private def residents(sc: SparkContext): Unit = {
    val both =
      Seq(dear(sc, 200000)._1.setName("dear"), cached(items(sc, 200000))._1.setName("cheap"))
    for (_ <- 1 to 4) {
      sc.union(both).count()
      Thread.sleep(400)
    }
  }

  /** A loop with no `persist`. It makes more rounds, on more records, unless it is recorded. */
  private def rounds(sc: SparkContext): Unit = {
    val isRecorded = sc.getConf.contains("spark.teracache.profile.record")
    val (count, rounds) = if (isRecorded) (1000, 2) else (8000, 6)
    val (parsed, updated) = (sc.longAccumulator, sc.longAccumulator)
    val data = items(sc, count).mapPartitions { all => Thread.sleep(100); counted(parsed)(all) }
    var state: RDD[Long] = data.map(_.id.toLong)
    for (_ <- 1 to rounds) {
      state = data.zipPartitions(state)((all, sums) =>
        counted(updated)(all.zip(sums).map(it => it._1.id + it._2))
      )
      assert(state.count() == count && data.getStorageLevel == StorageLevel.NONE)
    }
    val byKey = state.map(sum => (sum % 2, sum)).reduceByKey(_ + _)
    assert(
      byKey.values.sum() == (rounds + 1.0) * count * (count - 1) / 2 && sc.getPersistentRDDs.isEmpty
    )
    await("the blocks to be released")(levels(data.id).isEmpty && levels(state.id).isEmpty)
    say(sc, parsed.sum, updated.sum)
  }

  private final class Holder(var value: Int) extends Serializable

  private final class Lazily(val number: Int) { lazy val text: String = number.toString }

  /** Each RDD is read twice, so each is a branch point. */
  private def traps(sc: SparkContext): Unit = {
    def twice(check: => Boolean, what: String): Unit = for (_ <- 1 to 2) assert(check, what)
    val numbers = sc.parallelize(1 to 5000, 2)
    val reused = numbers.mapPartitions { all =>
      val holder = new Holder(0)
      all.map { number => holder.value = number; ("key", holder) }
    }
    twice(reused.map(_._2.value.toLong).sum() == 12502500, "a reused holder was cached")

    val folder = Path.of(s"${sc.appName}.text").toAbsolutePath.toString
    numbers.saveAsTextFile(folder)
    val lines = sc.hadoopFile[LongWritable, Text, org.apache.hadoop.mapred.TextInputFormat](folder)
    val texts = lines.map(_._2)
    twice(texts.map(_.toString.toLong).sum() == 12502500, "a Text was cached")

    val lists = numbers.map(number => (number % 3, ArrayBuffer(number)))
    twice(lists.reduceByKey(_ ++= _).values.map(_.size).sum() == 5000, "a changed list was read")

    // The child's block shares the records of its parent's.
    val parent = numbers.map(number => (number % 3, ArrayBuffer(number)))
    val child = parent.filter(_._1 > 0)
    assert(child.count() + parent.count() + child.reduceByKey(_ ++= _).count() == 8336)
    assert(parent.map(_._2.size).sum() == 5000, "a list was changed through another RDD")

    // The recording cannot see this one, and it does no harm.
    val lazily = numbers.map(new Lazily(_))
    val own = lazily.filter(_.number > 0).cache()
    twice(own.count() == 5000, "a count changed")
    assert(own.map(_.text.length).sum() == 18893 && lazily.count() == 5000)

    // One task changes them while it reads them too. That is noticed too late to be put right.
    val both = numbers.map(ArrayBuffer(_))
    val sizes = both.map(list => (list += 0).size).zip(both.map(_.size)).map(it => it._1 + it._2)
    val outcome = Try(sizes.sum()).toEither.left.map(_.getMessage.contains("record the profile"))
    assert(outcome == (if (sc.appName.endsWith("edited")) Left(true) else Right(15000)), outcome)

    val (onDisk, checkpointed) = (numbers.map(_.toString), numbers.map(_.toString))
    twice(onDisk.count() + checkpointed.count() == 10000, "a count changed")
    onDisk.persist(StorageLevel.DISK_ONLY)
    checkpointed.localCheckpoint()
    twice(onDisk.count() + checkpointed.count() == 10000, "a count changed")
    assert(levels(onDisk.id, 2) == Seq.fill(2)(StorageLevel.DISK_ONLY))
    assert(checkpointed.getStorageLevel.useDisk && levels(checkpointed.id, 2).size == 2)
  }
}
