package io.teracache.spark

import java.util.Arrays
import java.util.concurrent.TimeUnit

import scala.collection.{AbstractIterator, mutable}
import scala.collection.concurrent.TrieMap

import org.apache.spark.TaskContext
import org.apache.spark.storage.{BlockId, RDDBlockId}
import org.apache.spark.storage.memory.SparkInternals

/** Notices a reader that changes the records of a planned block, whatever the profile says. Without
  * the plan, each reader would have had records of its own. So the block is dropped before another
  * task gets it, and a task that may have seen another's changes fails. Any thread may call it.
  */
final class Sentry(snapshots: Snapshots) {
  private val witnesses = TrieMap.empty[BlockId, Witness]
  private val changedBlocks = TrieMap.empty[BlockId, Removal]
  private val changedRdds = TrieMap.empty[Int, Unit]

  /** What a block's sampled records were when they were first read. Its lock guards it. */
  private final class Witness {
    private val digests = mutable.ArrayBuffer.empty[Option[Int]]
    private var bytes = 0
    var begun, ended = 0L

    /** Whether there is a digest for so many samples, of which this is the last. */
    def covers(samples: Int, record: Any): Boolean = synchronized {
      if (samples > digests.size && bytes < Snapshots.MostBytes) {
        val snapshot = snapshots.take(record)
        digests += snapshot.map(Arrays.hashCode)
        bytes += snapshot.fold(0)(_.length)
      }
      samples <= digests.size
    }

    def agreesWith(samples: Iterable[Any]): Boolean =
      samples.zip(synchronized(digests.toList)).forall { case (record, before) =>
        snapshots.take(record).map(Arrays.hashCode) == before
      }
  }

  /** It waits for the block's readers, and for ever if Spark has lost one's lock. */
  private final class Removal(id: BlockId) extends Thread("teracache-removal") {
    private val deadline = System.nanoTime() + TimeUnit.MINUTES.toNanos(1)
    setDaemon(true)

    override def run(): Unit =
      try SparkInternals.removeBlock(id)
      finally changedBlocks -= id

    def await(): Unit = TimeUnit.NANOSECONDS.timedJoin(this, deadline - System.nanoTime())
  }

  private final class Reader[T](id: RDDBlockId, witness: Witness, records: Iterator[T])
      extends AbstractIterator[T] {
    private val samples = mutable.ArrayBuffer.empty[Any]
    private var count = 0L
    private var isSampling = true

    /** Without one, the block is being serialized for another executor. */
    private val task = Option(TaskContext.get())

    /** How many tasks had begun to read it, with this one, if it had it to itself then. */
    private val turn = task.flatMap { _ =>
      witness.synchronized {
        witness.begun += 1
        Some(witness.begun).filter(_ == witness.ended + 1 && !changedBlocks.contains(id))
      }
    }
    task.foreach(_.addTaskCompletionListener[Unit](_ => end()))

    override def hasNext: Boolean = records.hasNext || {
      if (task.isEmpty && !witness.agreesWith(samples)) {
        // Spark would keep it (`BlockManager.getLocalBytes`, read in 4.0).
        SparkInternals.releaseLock(id)
        fail()
      }
      false
    }

    override def next(): T = {
      val record = records.next()
      count += 1
      if (Snapshots.isSampled(count) && isSampling) {
        isSampling = witness.covers(samples.size + 1, record)
        if (isSampling) samples += record
      }
      record
    }

    private def end(): Unit = {
      val hasChanged = !witness.agreesWith(samples)
      if (hasChanged) Sentry.this.synchronized {
        changedRdds(id.rddId) = ()
        if (witnesses.get(id).contains(witness) && !changedBlocks.contains(id)) {
          changedBlocks.getOrElseUpdate(id, new Removal(id)).start()
        }
      }
      val wasAlone = witness.synchronized {
        witness.ended += 1
        turn.contains(witness.begun)
      }
      if (hasChanged && !wasAlone) fail()
    }

    private def fail(): Nothing = throw new IllegalStateException(
      s"${Settings.Use.key} had block $id cached, and one of its readers changed its records " +
        "while another had them; record the profile again, and keep its `changes` if you edit it"
    )
  }

  def guard[T](id: RDDBlockId, records: Iterator[T]): Iterator[T] =
    new Reader(id, witnesses.getOrElseUpdate(id, new Witness), records)

  def hasSeenChange(rddId: Int): Boolean = changedRdds.contains(rddId)

  /** After a task has let go of its blocks, and before the driver hears of its end. */
  def awaitRemovals(): Unit = synchronized(changedBlocks.values.toList).foreach(_.await())

  /** A block has left memory. */
  def forget(id: BlockId): Unit = witnesses -= id
}
