package io.teracache.spark

import scala.collection.concurrent.TrieMap

import org.apache.spark.TaskContext
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.scheduler.{SparkListener, SparkListenerUnpersistRDD}

/** An executor's question to the driver, or with a `bucket` its word. The answer is a `String`. */
private[spark] final case class BucketOfRdd(id: Int, bucket: Option[String])

/** Names the bucket of a block. Called by the thread that stores it. */
final class Buckets(context: PluginContext, table: BlockTable) {
  private def ask(question: BucketOfRdd) = context.ask(question).asInstanceOf[String]

  /** No task stores a replica, so the driver is told each RDD's bucket before there is one. */
  def of(rddId: Int): String =
    Option(TaskContext.get()).fold(ask(BucketOfRdd(rddId, None))) { task =>
      val named = Seq("teracache.bucket", "spark.scheduler.pool").map(task.getLocalProperty)
      val bucket = named.find(name => name != null && name.nonEmpty)
      val isNews =
        bucket.isDefined && context.executorID != "driver" && table.smallest(rddId).isEmpty
      if (isNews) ask(BucketOfRdd(rddId, bucket))
      bucket.getOrElse(Figures.DefaultBucket)
    }
}

/** The driver's record of those. Any thread may call it. */
private[spark] final class BucketsOfRdds extends SparkListener {
  private val buckets = TrieMap.empty[Int, String]

  def answer(question: BucketOfRdd): String = {
    question.bucket.foreach(buckets.putIfAbsent(question.id, _))
    buckets.getOrElse(question.id, Figures.DefaultBucket)
  }

  override def onUnpersistRDD(event: SparkListenerUnpersistRDD): Unit = buckets -= event.rddId
}
