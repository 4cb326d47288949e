package io.teracache.spark

import scala.collection.concurrent.TrieMap

import io.teracache.{Block, BlockRefusedException, Owner, Refusal}
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.TaskContext
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** Takes a block into H2, or counts why not. Called by the thread that stores it, under Spark's lock
  * on the block.
  */
final class Admission(
    table: BlockTable,
    ledger: Ledger,
    exclusions: Exclusions,
    buckets: Buckets,
    evictor: Evictor,
    quotas: Quotas
) {
  private val overQuota = TrieMap.empty[BlockId, Unit]

  private def refuse(id: RDDBlockId, reason: String): Unit = {
    if (reason == Reasons.Quota) overQuota(id) = ()
    ledger.refused(id, reason)
  }

  /** Whether a block has just been refused for its quota. Spark's own store would be a way round
    * that, and must not take it. It says so once.
    */
  def wasOverQuota(id: BlockId): Boolean = overQuota.remove(id).isDefined

  /** A full H2 must be no way round a quota either. */
  private def forNoRoom(id: RDDBlockId, bucket: String, written: Long) =
    if (quotas.covers(id, bucket, written + 1)) Refusal.CAPACITY.key else Reasons.Quota

  /** The block's bucket, if it is worth a try. */
  def offer(id: RDDBlockId): Option[String] = {
    val bucket = buckets.of(id.rddId)
    val refusal =
      if (exclusions.hasRdd(id.rddId)) Some(Reasons.Excluded)
      else if (!quotas.mayAdmit(id, bucket)) Some(Reasons.Quota)
      else if (!evictor.mayHaveRoom(id, bucket)) Some(forNoRoom(id, bucket, 0))
      else None
    refusal.foreach(refuse(id, _))
    Some(bucket).filter(_ => refusal.isEmpty)
  }

  /** The block's size, or all its records. `canHold` is as `Owner.hold`. */
  def put[T](
      id: RDDBlockId,
      bucket: String,
      values: Iterator[T],
      canHold: Array[AnyRef] => Boolean
  )(
      describe: Block[T] => Stored
  ): Either[Iterator[T], Long] = {
    val inTurn = new quotas.InTurn
    val owner = new Owner {
      override def evict(bytes: Long, written: Long): Boolean =
        inTurn(evictor.makeRoom(id, bucket, written, bytes))
      override def excludes(kind: Class[_]): Boolean = exclusions.hasClass(kind)
      override def hold(records: Array[AnyRef]): Boolean = canHold(records)
    }
    val source = new Admission.UntilInterrupted(values)
    try {
      val block = table.withRegion(id.rddId)(_.store[T](source, owner))
      var isKept = false
      try {
        isKept = !source.isCutShort && quotas.admit(id, describe(block))
        if (isKept) ledger.mapped(block.bytes) else ledger.wrote(block.bytes)
        if (!isKept && !source.isCutShort) refuse(id, Reasons.Quota)
        Either.cond(isKept, block.bytes, block.iterator.asScala ++ values)
      } finally if (!isKept) block.free()
    } catch {
      case refused: BlockRefusedException =>
        val isFull = refused.reason == Refusal.CAPACITY
        if (isFull) evictor.noteNoRoom(id, refused.bytesInH2)
        ledger.wrote(refused.bytesInH2)
        refuse(id, if (isFull) forNoRoom(id, bucket, refused.bytesInH2) else refused.reason.key)
        Left(refused.records[T].asScala ++ values)
    }
  }
}

private object Admission {

  /** An interrupted source may end early, so Spark caches nothing that an interrupted task made. */
  private final class UntilInterrupted[T](values: Iterator[T]) extends java.util.Iterator[T] {
    private val thread = if (TaskContext.get() == null) null else Thread.currentThread()
    var isCutShort: Boolean = false

    override def hasNext: Boolean = {
      val more = values.hasNext
      if (thread != null && thread.isInterrupted) isCutShort = true
      more && !isCutShort
    }

    override def next(): T = values.next()
  }
}
