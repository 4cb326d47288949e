package io.teracache.spark

import java.util.Collections

import scala.util.control.NonFatal

import org.apache.spark.TaskContext
import org.apache.spark.api.plugin.PluginContext

/** An executor's question to the driver, or with a `bucket` its word. The answer is a `String`. */
private[spark] final case class BucketOfRdd(id: Int, bucket: Option[String])

/** The buckets of the RDDs that were used last. Any thread may call it. */
private[spark] final class BucketsOfRdds {
  private val buckets = Collections.synchronizedMap(
    new java.util.LinkedHashMap[Int, String](16, 0.75f, true) {
      override def removeEldestEntry(eldest: java.util.Map.Entry[Int, String]): Boolean =
        size > 10000
    }
  )

  def get(id: Int): Option[String] = Option(buckets.get(id))

  def answer(question: BucketOfRdd): String = {
    question.bucket.foreach(buckets.put(question.id, _))
    get(question.id).getOrElse(Figures.DefaultBucket)
  }
}

/** Names the bucket of a block. Called by the thread that stores it. */
final class Buckets(context: PluginContext) {
  private val known = new BucketsOfRdds

  private def ask(question: BucketOfRdd): String =
    try known.answer(question.copy(bucket = Some(context.ask(question).asInstanceOf[String])))
    catch {
      case NonFatal(e) =>
        Log.log.debug("Cannot reach the driver", e)
        Figures.DefaultBucket
    }

  /** No task stores a replica, so the driver is told each RDD's bucket before there is one. */
  def of(rddId: Int): String = Option(TaskContext.get()) match {
    case None => known.get(rddId).getOrElse(ask(BucketOfRdd(rddId, None)))
    case Some(task) =>
      val named = Seq("teracache.bucket", "spark.scheduler.pool").map(task.getLocalProperty)
      val bucket =
        named.find(name => name != null && name.nonEmpty).getOrElse(Figures.DefaultBucket)
      val isNews = bucket != known.get(rddId).getOrElse(Figures.DefaultBucket)
      if (isNews && context.executorID != "driver") ask(BucketOfRdd(rddId, Some(bucket)))
      bucket
  }
}
