package org.apache.spark.storage.memory

import scala.collection.concurrent.TrieMap
import scala.reflect.ClassTag

import io.teracache.H2
import io.teracache.internal.blocks.{BlockStore, BlockKind}
import io.teracache.spark.planning.{PlannedLevel, RecordProbe}
import io.teracache.spark.store.{Admission, Declined, Origin, Primitives, Records, Unstored}
import org.apache.spark.SparkEnv
import org.apache.spark.memory.{FollowingPool, MemoryMode}
import org.apache.spark.memory.MemoryMode.ON_HEAP
import org.apache.spark.sql.teracache.DataFrameBlocks
import org.apache.spark.storage.{BlockId, RDDBlockId}
import org.apache.spark.util.io.ChunkedByteBuffer

/** Replaces Spark's `MemoryStore`, and keeps RDD blocks in H2. The superclass handles non-RDD,
  * off-heap and refused blocks, objects if there is no object space, and DataFrames unless
  * `takesDataFrames`. `onRead` is called for each read of an RDD block, with whether the block is
  * in H2. `onObjectsLeft` is called for each block left to Spark because there is no object space.
  * Any thread may call the store, under Spark's lock on the block.
  */
final class TeraCacheStore(
    env: SparkEnv,
    objects: Option[H2],
    store: BlockStore,
    admission: Admission,
    dropper: BlockDropper,
    probe: RecordProbe,
    room: SparksRoom,
    takesDataFrames: Boolean,
    onRead: (RDDBlockId, Boolean) => Unit,
    onObjectsLeft: () => Unit
) extends StoreOfThisLine(env) {

  /** Keeps a reader on each handed-back block, so H2 runs no full collection to reclaim it. */
  private val handedBack = TrieMap.empty[BlockId, Iterator[_]]

  private val needingHeap = TrieMap.empty[BlockId, Unit]

  /** The block that this thread is moving out of H2, which Spark's store must not find here. */
  private val leaving = new ThreadLocal[BlockId]

  /** Moves a block to Spark's own store without copying its objects, so that no write is lost. */
  def handBack(id: RDDBlockId): Boolean = dropper.moveOut(id) { (records, tag) =>
    val isTaken = giveToSpark(id, Left(records()), tag)
    if (isTaken) handedBack(id) = records()
    isTaken
  }

  /** Has Spark's own store take a block that is still in H2. Returns whether it has. */
  private def giveToSpark(
      id: RDDBlockId,
      contents: Either[Iterator[Any], ChunkedByteBuffer],
      tag: ClassTag[Any]
  ): Boolean = {
    leaving.set(id)
    try
      contents match {
        case Left(records) =>
          val outcome = super.putIteratorAsValues(id, records, ON_HEAP, tag)
          outcome.left.foreach(_.close())
          outcome.isRight
        case Right(bytes) =>
          super.putBytes(id, bytes.size, ON_HEAP, () => new ChunkedByteBuffer(bytes.getChunks()))(
            tag
          )
      }
    finally leaving.remove()
  }

  /** Moves a new block from the byte space to the Java heap, if it would not stay in memory
    * otherwise. Returns the block's size in the heap, or `bytes` if it was not moved.
    */
  private def keepInMemory(block: Origin, tag: ClassTag[_])(bytes: Long): Long = {
    val isMoved =
      !block.isPlanned && room.shouldHold(bytes) && dropper.contents(block.id).exists(giveToSpark(
        block.id,
        _,
        tag.asInstanceOf[ClassTag[Any]]
      ))
    if (isMoved && dropper.remove(block.id)) super.getSize(block.id) else bytes
  }

  override private[storage] def putIteratorAsValues[T](
      blockId: BlockId,
      values: Iterator[T],
      memoryMode: MemoryMode,
      classTag: ClassTag[T]
  ): Either[PartiallyUnrolledIterator[T], Long] =
    blockId.asRDDId.flatMap(id => level(id).map(probe.admit(id, _, values, classTag))) match {
      case Some(Left(all))  => passOn(blockId, all)
      case Some(Right(all)) => putValues(blockId, all, memoryMode, classTag)
      case None             => putValues(blockId, values, memoryMode, classTag)
    }

  private def level(id: BlockId) = env.blockManager.blockInfoManager.get(id).map(_.level)

  private def isPlanned(id: BlockId) = level(id).exists(_.isInstanceOf[PlannedLevel])

  /** Keeps nothing in memory, and gives Spark the records as they come. */
  private def passOn[T](id: BlockId, records: Iterator[T]) = {
    Unstored.note(id)
    Left(new PartiallyUnrolledIterator(this, ON_HEAP, 0, Iterator.empty, records))
  }

  /** Compares class names, because an application may run without Spark SQL's classes. */
  private def isDataFrame(tag: ClassTag[_]) =
    tag.runtimeClass.getName == "org.apache.spark.sql.columnar.CachedBatch"

  /** Returns a block's metadata, or `None` if the block does not belong in H2. */
  private def origin(blockId: BlockId, memoryMode: MemoryMode, tag: ClassTag[_]): Option[Origin] =
    for (id <- blockId.asRDDId if memoryMode == ON_HEAP && (takesDataFrames || !isDataFrame(tag)))
      yield {
        require(!contains(id), s"Block $id is already present in the MemoryStore")
        Origin(id, () => probe.lap(), isPlanned(id))
      }

  private def putValues[T](
      blockId: BlockId,
      values: Iterator[T],
      memoryMode: MemoryMode,
      classTag: ClassTag[T]
  ): Either[PartiallyUnrolledIterator[T], Long] = {
    lazy val batches = values.buffered
    val outcome = (objects, origin(blockId, memoryMode, classTag)) match {
      case (_, Some(block)) if isDataFrame(classTag) && DataFrameBlocks.areColumns(batches) =>
        DataFrameBlocks.put(admission, block, batches).map(keepInMemory(block, classTag))
      case (Some(_), Some(block)) if isDataFrame(classTag) =>
        putObjects(block, BlockKind.OBJECTS, batches)
      case (None, Some(_)) if isDataFrame(classTag) => Left(Declined(batches))
      case (Some(_), Some(block)) if Primitives.are(classTag) =>
        val arrays = Primitives.pack(values)(classTag)
        putObjects(block, BlockKind.PRIMITIVES, arrays).left.map(_.map(Primitives.unpack[T](_)))
      case (Some(_), Some(block)) => putObjects(block, BlockKind.OBJECTS, values)
      // Keep broadcast values in H1, so that cached records share them instead of copying them.
      case (Some(h2), _) if blockId.isBroadcast =>
        Left(Declined(values.map { value => h2.keepInH1(value); value }))
      case (None, Some(_)) =>
        onObjectsLeft()
        Left(Declined(values))
      case _ => Left(Declined(values))
    }
    outcome.left.flatMap { case Declined(all, isOverQuota, lacksRoom) =>
      // Spark's store ignores the eviction order, so planned RDDs would evict each other there.
      val givesWay = blockId.asRDDId.exists(id => isPlanned(id) && store.isOutranked(id.rddId))
      if (isOverQuota || givesWay) passOn(blockId, all)
      else if (lacksRoom) super.putIteratorAsValues(blockId, all, memoryMode, classTag)
      else withGrowingHeap(blockId)(super.putIteratorAsValues(blockId, all, memoryMode, classTag))
    }
  }

  /** Lets H1 grow during `put`, so that the block fits whenever it would under plain Spark. */
  private def withGrowingHeap[T](blockId: BlockId)(put: => T): T = {
    needingHeap(blockId) = ()
    try put
    finally needingHeap -= blockId
  }

  override def reserveUnrollMemoryForThisTask(
      blockId: BlockId,
      memory: Long,
      memoryMode: MemoryMode
  ): Boolean =
    env.memoryManager.synchronized {
      if (memoryMode == ON_HEAP && needingHeap.contains(blockId))
        FollowingPool.makeRoom(env, memory)
      super.reserveUnrollMemoryForThisTask(blockId, memory, memoryMode)
    }

  private def putObjects[T](block: Origin, kind: BlockKind, records: Iterator[T]) = {
    val account = new UnrollAccount(this, block.id)
    try withGrowingHeap(block.id)(admission.putObjects(block, kind, records)(account.add))
    finally account.release()
  }

  override protected def putSerialized[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[Declined[Iterator[T]], Long] =
    origin(blockId, memoryMode, classTag).toRight(Declined(values)).flatMap { block =>
      val manager = env.serializerManager
      admission.putBytes(block, values)(
        () => new SerializedPieces(manager, blockId, probe.watched(block.id, values))(classTag),
        manager.dataDeserializeStream(blockId, _)(classTag)
      ).map(keepInMemory(block, classTag))
    }

  /** Spark calls this for a replica, and for a block that it reads back from its disk store. */
  override def putBytes[T: ClassTag](
      blockId: BlockId,
      size: Long,
      memoryMode: MemoryMode,
      read: () => ChunkedByteBuffer
  ): Boolean = {
    // Stream from the disk, because `read` would load the whole block into the Java heap.
    val disk = env.blockManager.diskStore
    def open() =
      if (disk.contains(blockId)) disk.getBytes(blockId).toInputStream() else read().toInputStream()
    val outcome =
      origin(blockId, memoryMode, implicitly[ClassTag[T]]).toRight(Declined(())).flatMap { block =>
        var opened = Option.empty[java.io.InputStream]
        val pieces = () => {
          opened = Some(open())
          SerializedPieces.of(opened.get)
        }
        try admission.putBytes(block, ())(pieces, Records.closing(_)(_ => ())).map(keepInMemory(
            block,
            implicitly[ClassTag[T]]
          ))
        finally opened.foreach(_.close())
      }
    outcome.left.forall(!_.isOverQuota && super.putBytes[T](blockId, size, memoryMode, read))
  }

  /** Returns a block's contents if the block is in H2, and counts the read. */
  private def read(blockId: BlockId) = {
    blockId.asRDDId.flatMap { id =>
      val contents = dropper.contents(id, store.acquire(id.rddId, id.splitIndex))
      onRead(id, contents.nonEmpty)
      contents
    }
  }

  override def getValues(blockId: BlockId): Option[Iterator[Any]] = {
    val all = read(blockId).flatMap(_.left.toOption).orElse(super.getValues(blockId))
    for (records <- all) yield blockId match {
      case id: RDDBlockId if isPlanned(id) && !holdsDataFrame(id) =>
        probe.mutations.guard(id, records)
      case _ => records
    }
  }

  private def holdsDataFrame(id: BlockId) =
    env.blockManager.blockInfoManager.get(id).exists(info => isDataFrame(info.classTag))

  override def getBytes(blockId: BlockId): Option[ChunkedByteBuffer] =
    read(blockId).flatMap(_.toOption).orElse(super.getBytes(blockId))

  private def sizeInH2(blockId: BlockId): Option[Long] = blockId match {
    case id: RDDBlockId if id != leaving.get =>
      Some(store.sizeOf(id.rddId, id.splitIndex)).filter(_ >= 0)
    case _ => None
  }

  override def contains(blockId: BlockId): Boolean =
    sizeInH2(blockId).isDefined || super.contains(blockId)

  override def getSize(blockId: BlockId): Long = sizeInH2(blockId).getOrElse(super.getSize(blockId))

  override def remove(blockId: BlockId): Boolean = {
    handedBack -= blockId
    probe.mutations.forget(blockId)
    blockId.asRDDId.exists(dropper.remove) || super.remove(blockId)
  }

  override def clear(): Unit = {
    store.close()
    handedBack.clear()
    super.clear()
  }
}
