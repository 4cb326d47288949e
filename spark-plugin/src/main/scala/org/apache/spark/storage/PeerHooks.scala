package org.apache.spark.storage

import java.lang.reflect.{InvocationHandler, InvocationTargetException, Method, Proxy}
import java.nio.ByteBuffer

import scala.collection.mutable

import org.apache.spark.SparkEnv
import org.apache.spark.internal.config.{
  BLOCK_FAILURES_BEFORE_LOCATION_REFRESH,
  STORAGE_REPLICATION_POLICY
}
import org.apache.spark.network.BlockDataManager
import org.apache.spark.network.buffer.NioManagedBuffer
import org.apache.spark.storage.BlockManagerMessages.BlockLocationsAndStatus
import org.apache.spark.teracache.Fields

/** Tells an executor's block manager which peers to prefer. Any thread may call it. */
trait PeerGuide {

  /** A peer that has a block, and its size there. With `None`, the driver is asked. */
  def locate(id: RDDBlockId): Option[(BlockManagerId, Long)]

  /** Notes that a block is read from another executor, or by one. */
  def noteRead(id: RDDBlockId): Unit

  /** Returns the candidates that should get a replica before the others, best first. */
  def preferred(candidates: Seq[BlockManagerId], replicas: Int): Seq[BlockManagerId]
}

/** Installs a `PeerGuide` in an executor's block manager, and lets executors probe for blocks.
  *
  * Executors accept no RPCs from each other, and fetching a missing block reports an error to the
  * driver. So a probe fetches a synthetic block whose content is the real block's size. Probes go
  * through Spark's block server, and so use its authentication and encryption.
  */
final class PeerHooks(env: SparkEnv) {
  private val manager = env.blockManager
  private val Probe = "teracache_size_of_"

  def self: BlockManagerId = manager.blockManagerId

  /** The size of a block that is here and complete, and otherwise 0. */
  def size(id: BlockId): Long = manager.getStatus(id).fold(0L)(it => it.memSize.max(it.diskSize))

  /** The size of a block on a peer, as `size` gives it there. It waits for as long as Spark would
    * for a block.
    */
  def probe(peer: BlockManagerId, id: RDDBlockId): Long = {
    val (service, name) = (manager.blockTransferService, TestBlockId(Probe + id.name).name)
    service.fetchBlockSync(peer.host, peer.port, peer.executorId, name, null).nioByteBuffer.getLong
  }

  /** Puts the guide into the block manager. Called before any task runs. */
  def install(guide: PeerGuide): Unit = {
    answerProbes(guide)
    // Only the driver knows which copy of a local checkpoint it has accepted (from 4.3 on).
    if (!env.conf.getBoolean("spark.checkpoint.local.verifyChecksum.enabled", false))
      askPeersFirst(guide)
    // Keep a replication policy that the user has set, since it may be rack-aware.
    if (!env.conf.contains(STORAGE_REPLICATION_POLICY)) replicateToPeers(guide)
  }

  private def answerProbes(guide: PeerGuide): Unit = {
    val handler: InvocationHandler = (_: Any, method: Method, given: Array[AnyRef]) => {
      val arguments = Option(given).getOrElse(Array.empty[AnyRef])
      arguments.headOption.filter(_ => method.getName == "getLocalBlockData") match {
        case Some(TestBlockId(name)) if name.startsWith(Probe) =>
          val bytes = size(BlockId(name.stripPrefix(Probe)))
          new NioManagedBuffer(ByteBuffer.allocate(java.lang.Long.BYTES).putLong(0, bytes))
        case fetched =>
          fetched.collect { case id: RDDBlockId => id }.foreach(guide.noteRead)
          try method.invoke(manager, arguments: _*)
          catch { case e: InvocationTargetException => throw e.getCause }
      }
    }
    val kind = classOf[BlockDataManager]
    val server = Fields.RpcHandler.get(Fields.Transport.get(manager.blockTransferService))
    Fields.ServedBlocks.set(
      server,
      Proxy.newProxyInstance(kind.getClassLoader, Array(kind), handler)
    )
  }

  private def askPeersFirst(guide: PeerGuide): Unit = {
    val (driver, heartbeats) =
      (manager.master.driverEndpoint, manager.master.driverHeartbeatEndPoint)
    // Spark gives up after one failure for each location, but refreshes locations only after the
    // configured number of failures. Repeat the peer, or a block that has moved would count as
    // lost.
    val tries = 2 * env.conf.get(BLOCK_FAILURES_BEFORE_LOCATION_REFRESH).max(3)
    val master = new BlockManagerMaster(driver, heartbeats, env.conf, false) {
      override def getLocationsAndStatus(
          blockId: BlockId,
          host: String
      ): Option[BlockLocationsAndStatus] = {
        val nearby = blockId.asRDDId.flatMap(guide.locate).map { case (peer, bytes) =>
          val status = BlockStatus(StorageLevel.MEMORY_ONLY, bytes, 0)
          BlockLocationsAndStatus(Seq.fill(tries)(peer), status, None)
        }
        val found = nearby.orElse(super.getLocationsAndStatus(blockId, host))
        if (found.isDefined) blockId.asRDDId.foreach(guide.noteRead)
        found
      }
    }
    Fields.Master.set(manager, master)
  }

  private def replicateToPeers(guide: PeerGuide): Unit = {
    val usual = Fields.ReplicationPolicy.get(manager).asInstanceOf[BlockReplicationPolicy]
    val policy = new BlockReplicationPolicy {
      override def prioritize(
          own: BlockManagerId,
          peers: Seq[BlockManagerId],
          done: mutable.HashSet[BlockManagerId],
          id: BlockId,
          replicas: Int
      ): List[BlockManagerId] = {
        val missing = replicas - done.size
        val near = if (id.isRDD) guide.preferred(peers, missing.max(1)).toList else Nil
        (near ++ usual.prioritize(own, peers, done, id, replicas)).distinct.take(replicas)
      }
    }
    Fields.ReplicationPolicy.set(manager, policy)
  }
}
