package io.teracache.spark.planning

import java.util.Arrays
import java.util.concurrent.TimeUnit

import scala.collection.{AbstractIterator, mutable}
import scala.collection.concurrent.TrieMap

import io.teracache.spark.base.Settings
import org.apache.spark.TaskContext
import org.apache.spark.storage.{BlockId, RDDBlockId}
import org.apache.spark.storage.memory.SparkInternals

/** Detects a task that modifies the records of a block that the planner cached. Without the plan,
  * each task would have computed its own records. So the block is dropped before another task reads
  * it, and a task that may have seen another task's changes fails. Any thread may call this class.
  */
final class MutationDetector(snapshots: Snapshots) {
  private val witnesses = TrieMap.empty[BlockId, Witness]
  private val changedRdds = TrieMap.empty[Int, Unit]
  private val removals = TrieMap.empty[Removal, Unit]

  private def digest(snapshot: Option[Array[Byte]]) = snapshot.map(Arrays.hashCode)

  /** Holds the hashes of a block's sampled records at first read, and the tasks now reading it. */
  private final class Witness(id: RDDBlockId) {
    private val digests = mutable.ArrayBuffer.empty[Option[Int]]
    private var bytes = 0
    private val visits = mutable.HashMap.empty[Long, Visit]

    /** Whether a sampled record is unchanged, or `None` once the sampling limit is reached. */
    def agrees(sample: Int, record: Any): Option[Boolean] = synchronized {
      if (sample < digests.size) Some(digests(sample) == digest(snapshots.take(record)))
      else if (bytes >= Snapshots.MostBytes) None
      else {
        val snapshot = snapshots.take(record)
        digests += digest(snapshot)
        bytes += snapshot.fold(0)(_.length)
        Some(true)
      }
    }

    /** A task's visit to the block. A task has one, however often it reads the block. */
    def visit(task: TaskContext): Visit = synchronized {
      val (number, hasCompany) = (task.taskAttemptId(), visits.nonEmpty)
      if (!visits.contains(number)) {
        val visit = visits.getOrElseUpdate(number, new Visit(id, this))
        task.addTaskCompletionListener[Unit] { _ =>
          try visit.end()
          finally synchronized(visits -= number)
        }
      }
      if (hasCompany) visits.values.foreach(_.isAlone = false)
      visits.getOrElse(number, new Visit(id, this))
    }
  }

  /** The samples that one task has been given. */
  private final class Visit(id: RDDBlockId, witness: Witness) {
    private val samples = mutable.ArrayBuffer.empty[Any]
    @volatile var isAlone: Boolean = true

    /** Takes a sample, and returns whether later samples are wanted. */
    def take(sample: Int, record: Any): Boolean = sample < samples.size ||
      witness.agrees(sample, record).exists { isIntact =>
        samples += record
        if (!isIntact) isAlone = false
        true
      }

    def end(): Unit =
      if (samples.indices.exists(it => witness.agrees(it, samples(it)).contains(false))) {
        remove(id)
        if (!isAlone) {
          throw new IllegalStateException(
            s"${Settings.Use.key} had block $id cached, and one reader changed records that another " +
              "had too; record the profile again, and keep its `changes` if you edit it"
          )
        }
      }
  }

  private final class Reader[T](visit: Visit, records: Iterator[T], atTheEnd: () => Unit)
      extends AbstractIterator[T] {
    private var count = 0L
    private var samples = 0
    private var isSampling = true

    override def hasNext: Boolean = records.hasNext || { atTheEnd(); false }

    override def next(): T = {
      val record = records.next()
      count += 1
      if (isSampling && Snapshots.isSampled(count)) {
        isSampling = visit.take(samples, record)
        samples += 1
      }
      record
    }
  }

  /** A thread that removes blocks. Removal waits for the blocks' readers, and never finishes if
    * Spark has leaked a reader's lock.
    */
  private final class Removal(blocks: Seq[BlockId]) extends Thread("teracache-removal") {
    private val deadline = System.nanoTime() + TimeUnit.MINUTES.toNanos(1)
    setDaemon(true)

    override def run(): Unit =
      try blocks.foreach(SparkInternals.removeBlock)
      finally removals -= this

    def await(): Unit = TimeUnit.NANOSECONDS.timedJoin(this, deadline - System.nanoTime())
  }

  /** Removes a modified block, all planned blocks that have been read, and the blocks of later
    * RDDs, because any of them may share the modified records.
    */
  private def remove(id: RDDBlockId): Unit = synchronized {
    changedRdds(id.rddId) = ()
    val others = SparkInternals.blocksOfObjects.filter { it =>
      witnesses.contains(it) || it.rddId > id.rddId
    }
    val removal = new Removal((id +: others).distinct)
    removals(removal) = ()
    removal.start()
  }

  def guard[T](id: RDDBlockId, records: Iterator[T]): Iterator[T] = {
    val witness = witnesses.getOrElseUpdate(id, new Witness(id))
    Option(TaskContext.get()) match {
      case Some(task) => new Reader(witness.visit(task), records, () => ())
      // The block is being serialized for another executor, so any change is another reader's.
      case None =>
        val visit = new Visit(id, witness)
        visit.isAlone = false
        new Reader(visit, records, () => SparkInternals.releasingOnFailure(id)(visit.end()))
    }
  }

  def hasSeenChange(rddId: Int): Boolean = changedRdds.contains(rddId)

  /** Waits for the removals. Called after a task has let go of its blocks, and before the driver
    * hears of its end.
    */
  def awaitRemovals(): Unit = synchronized(removals.keys.toList).foreach(_.await())

  /** Forgets a block that has left memory. */
  def forget(id: BlockId): Unit = witnesses -= id
}
