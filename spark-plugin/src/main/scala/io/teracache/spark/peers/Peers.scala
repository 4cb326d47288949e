package io.teracache.spark.peers

import java.util.concurrent.{Callable, Executors, TimeUnit}

import scala.collection.concurrent.TrieMap
import scala.collection.mutable
import scala.util.control.NonFatal

import io.teracache.spark.base.Log
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.{BlockManagerId, PeerGuide, PeerHooks, RDDBlockId}

/** Counts an executor's reads, gets the peers with the most similar reads from the driver, and asks
  * those peers first for remote blocks. `count` adds to a counter of the report. Thread-safe.
  */
private[spark] final class Peers(
    context: PluginContext,
    hooks: PeerHooks,
    count: (String, Long) => Unit
) extends PeerGuide {
  import Peers._

  private var window = mutable.HashMap.empty[RDDBlockId, Int]
  private var windowEndsAt = System.nanoTime()
  @volatile private var nearest = List.empty[BlockManagerId]

  /** When each peer last left a probe unanswered. */
  private val silentAt = TrieMap.empty[BlockManagerId, Long]

  /** The threads that run probes. Spark may block for minutes on a connection, so a task waits for
    * one of these threads with a timeout instead.
    */
  private val probes = Executors.newCachedThreadPool { (work: Runnable) =>
    val thread = new Thread(work, "teracache-probe")
    thread.setDaemon(true)
    thread
  }

  Seq(LookUps, Probes, ByPeers, ToDriver, Replicas).foreach(count(_, 0))

  override def noteRead(id: RDDBlockId): Unit =
    synchronized(window(id) = window.getOrElse(id, 0) + 1)

  /** Sends the read counts to the driver if the window has ended. Called by one thread. */
  def report(): Unit = if (System.nanoTime() - windowEndsAt >= 0) {
    val ended = synchronized {
      try window.toList
      finally window = mutable.HashMap.empty
    }
    val reads = ended.map { case (id, times) => Read(id, times, hooks.size(id) > 0) }
    val (peers, nanos) =
      context.ask(ReadsOf(hooks.self, reads)).asInstanceOf[(List[BlockManagerId], Long)]
    nearest = peers
    windowEndsAt = System.nanoTime() + nanos
    silentAt --= silentAt.filter(System.nanoTime() - _._2 > LeftAloneFor).keys
  }

  private def answering = nearest.filterNot(silentAt.contains)

  override def locate(id: RDDBlockId): Option[(BlockManagerId, Long)] = {
    val found = answering.take(MostAsked).iterator.map(it => (it, probe(it, id))).find(_._2 > 0)
    Seq(LookUps, if (found.isDefined) ByPeers else ToDriver).foreach(count(_, 1))
    found
  }

  private def probe(peer: BlockManagerId, id: RDDBlockId): Long = {
    count(Probes, 1)
    val size: Callable[Long] = () => hooks.probe(peer, id)
    try probes.submit(size).get(Patience, TimeUnit.NANOSECONDS)
    catch {
      case NonFatal(e) =>
        Log.log.debug(s"$peer did not say whether it has $id", e)
        silentAt(peer) = System.nanoTime()
        0
    }
  }

  override def preferred(candidates: Seq[BlockManagerId], replicas: Int): Seq[BlockManagerId] = {
    val chosen = answering.filter(candidates.contains).take(replicas)
    count(Replicas, chosen.size.toLong)
    chosen
  }
}

private object Peers {

  /** The most peers asked for a block. A probe takes longer than a question to the driver, so few
    * are worth it.
    */
  private val MostAsked = 2

  /** How long to wait for a probe, and to leave a silent peer alone, in nanoseconds. */
  private val Patience = 10L * 1000 * 1000 * 1000
  private val LeftAloneFor = 60L * 1000 * 1000 * 1000

  private val LookUps = "lookups"
  private val Probes = "probes"
  private val ByPeers = "found_by_peers"
  private val ToDriver = "driver_lookups"
  private val Replicas = "replicas_to_nearest"
}
