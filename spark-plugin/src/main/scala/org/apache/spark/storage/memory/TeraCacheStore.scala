package org.apache.spark.storage.memory

import scala.collection.concurrent.TrieMap
import scala.jdk.CollectionConverters._
import scala.reflect.ClassTag

import io.teracache.{BlockRefusedException, H2, Owner}
import io.teracache.spark.{BlockTable, Evictor, Exclusions, Ledger, Primitives, Stored}
import org.apache.spark.{SparkEnv, TaskContext}
import org.apache.spark.memory.MemoryMode
import org.apache.spark.memory.MemoryMode.ON_HEAP
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** Spark's memory store, with the deserialized blocks of RDDs in H2. All other blocks, and those
  * that H2 refuses, go to Spark's own code. Called by any thread, under Spark's lock on the block.
  */
final class TeraCacheStore(env: SparkEnv, h2: H2, ledger: Ledger, exclusions: Exclusions)
    extends StoreOfThisLine(env) {
  import TeraCacheStore._

  private val table = new BlockTable(h2)

  /** While a freed block has a reader, H2 spends no full collection on taking its space back. */
  private val handedBack = TrieMap.empty[BlockId, java.util.Iterator[_]]

  val evictor: Evictor = new Evictor(h2, table, ledger, drop, handBack)

  private def drop(id: RDDBlockId): Boolean = SparkInternals.drop(env, id, () => valuesInH2(id))

  /** Gives Spark's own store the very objects of a block, so that no write is lost. */
  private def handBack(id: RDDBlockId): Boolean = SparkInternals.restore(env, id) { tag =>
    table.moveOut(id) { stored =>
      val outcome = super.putIteratorAsValues(id, stored.records[Any], ON_HEAP, tag)
      outcome.left.foreach(_.close())
      if (outcome.isRight) handedBack(id) = stored.block.iterator
      outcome.isRight
    }
  }

  override private[storage] def putIteratorAsValues[T](
      blockId: BlockId,
      values: Iterator[T],
      memoryMode: MemoryMode,
      classTag: ClassTag[T]
  ): Either[PartiallyUnrolledIterator[T], Long] = {
    val outcome = blockId match {
      case id: RDDBlockId if memoryMode == ON_HEAP =>
        if (exclusions.hasRdd(id.rddId)) {
          ledger.refused(id, "excluded", "spark.teracache.exclude names its RDD")
          Left(values)
        } else if (Primitives.are(classTag)) {
          val arrays = Primitives.pack(values)(classTag)
          putInH2(id, arrays, isPacked = true).left.map(Primitives.unpack[T])
        } else putInH2(id, values, isPacked = false)
      // Records that point at a broadcast value go on sharing it.
      case _ if blockId.isBroadcast => Left(values.tapEach(h2.keepInH1))
      case _                        => Left(values)
    }
    outcome.left.flatMap(super.putIteratorAsValues(blockId, _, memoryMode, classTag))
  }

  /** The block's size, or all its records if Spark has to store them. */
  private def putInH2[T](
      id: RDDBlockId,
      values: Iterator[T],
      isPacked: Boolean
  ): Either[Iterator[T], Long] = {
    require(!contains(id), s"Block $id is already present in the MemoryStore")
    val account = new UnrollAccount(this, id)
    val owner = new Owner {
      override def evict(bytes: Long): Boolean = evictor.makeRoomInH2(bytes, id.rddId)
      override def excludes(kind: Class[_]): Boolean = exclusions.hasClass(kind)
      override def hold(records: Array[AnyRef]): Boolean = account.add(records)
    }
    val source = new UntilInterrupted(values)
    try {
      val block = table.withRegion(id.rddId)(_.store[T](source, owner))
      if (source.isCutShort) {
        ledger.wrote(block.bytes)
        try Left(block.iterator.asScala ++ values)
        finally block.free()
      } else {
        table.add(id, new Stored(block, isPacked))
        ledger.mapped(block.bytes)
        Right(block.bytes)
      }
    } catch {
      case refused: BlockRefusedException =>
        ledger.wrote(refused.bytesInH2)
        ledger.refused(id, refused.reason.key, refused.reason.explanation)
        Left(refused.records[T].asScala ++ values)
    } finally account.release()
  }

  override protected def beforeSerializing(blockId: BlockId, memoryMode: MemoryMode): Unit =
    if (blockId.isRDD && memoryMode == ON_HEAP) {
      val why = "its storage level is a serialized one; use MEMORY_ONLY or MEMORY_AND_DISK in Scala"
      ledger.refused(blockId, "serialized_level", why)
    }

  private def valuesInH2(blockId: BlockId): Option[Iterator[_]] =
    table.use(blockId).map(_.records[Any])

  override def getValues(blockId: BlockId): Option[Iterator[_]] =
    valuesInH2(blockId).orElse(super.getValues(blockId))

  override def contains(blockId: BlockId): Boolean =
    table.size(blockId).isDefined || super.contains(blockId)

  override def getSize(blockId: BlockId): Long =
    table.size(blockId).getOrElse(super.getSize(blockId))

  override def remove(blockId: BlockId): Boolean = {
    handedBack -= blockId
    table.remove(blockId) || super.remove(blockId)
  }

  override def clear(): Unit = {
    table.close()
    handedBack.clear()
    super.clear()
  }
}

private object TeraCacheStore {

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
