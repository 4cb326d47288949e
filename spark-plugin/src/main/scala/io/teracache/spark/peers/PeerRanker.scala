package io.teracache.spark.peers

import scala.collection.mutable

import io.teracache.UnavailableException
import io.teracache.spark.base.{Log, Policy, Settings}
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.scheduler.{SparkListener, SparkListenerExecutorRemoved}
import org.apache.spark.storage.{BlockManagerId, RDDBlockId}

/** How often an executor has read a block in one window, and whether it has the block. */
private[spark] final case class Read(id: RDDBlockId, times: Int, isHeld: Boolean)

/** An executor's message at the end of a window. The answer is that of `PeerRanker.answer`. */
private[spark] final case class ReadsOf(executor: BlockManagerId, reads: Seq[Read])

/** Ranks each executor's peers by how similar their reads are. Runs on the driver; thread-safe. */
private[spark] final class PeerRanker(measure: String) extends SparkListener {
  import PeerRanker._

  /** The library's peer ranker, or `None` once the application has ended. */
  private var state = Option(new Policy.State("peer_ranker", "measure" -> measure))

  /** The library identifies executors by these numbers. A removed executor has no address. */
  private val numbers = mutable.HashMap.empty[String, Int]
  private val addresses = mutable.HashMap.empty[Int, BlockManagerId]

  /** Returns the executor's most similar peers, and its next window's length in nanoseconds. */
  def answer(message: ReadsOf): (List[BlockManagerId], Long) = synchronized {
    val id = message.executor.executorId
    if (!numbers.contains(id)) addresses(numbers.size) = message.executor
    val number = numbers.getOrElseUpdate(id, numbers.size)
    val window = message.reads.map { case Read(block, times, isHeld) =>
      val page = block.rddId.toLong << 32 | block.splitIndex
      Map[String, Any]("page" -> page, "count" -> times, "is_held" -> isHeld)
    }
    val alike = state.filter(_ => addresses.contains(number)).toList
      .flatMap(_.ask("alike", "peer" -> number, "window" -> window).asScala)
    (alike.take(MostNamed).map(it => addresses(it.asInt)), ShortestWindow.max(addresses.size * Gap))
  }

  override def onExecutorRemoved(event: SparkListenerExecutorRemoved): Unit = synchronized {
    val number = numbers.getOrElseUpdate(event.executorId, numbers.size)
    addresses -= number
    state.foreach(_.ask("forget", "peer" -> number))
  }

  def close(): Unit = synchronized {
    state.foreach(_.close())
    state = None
  }
}

private[spark] object PeerRanker {

  /** A ranker that follows the executors, if the settings name a measure. */
  def ifWanted(sc: SparkContext, conf: SparkConf): Option[PeerRanker] =
    try {
      val ranker = Settings.measure(conf).map(new PeerRanker(_))
      ranker.foreach(sc.addSparkListener)
      ranker
    } catch {
      case e: UnavailableException =>
        Log.log.warn(s"TeraCache ranks no peers: ${e.getMessage}")
        None
    }

  private val MostNamed = 8

  /** The shortest window, in nanoseconds. Windows grow with the cluster, so that reports come no
    * closer than `Gap`.
    */
  private val ShortestWindow = 1000L * 1000 * 1000
  private val Gap = 20L * 1000 * 1000
}
