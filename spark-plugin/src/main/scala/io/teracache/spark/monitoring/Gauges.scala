package io.teracache.spark.monitoring

import com.codahale.metrics.{Gauge, MetricRegistry}
import io.teracache.Waiting
import io.teracache.spark.base.{Metrics, Reasons}

/** Publishes metrics as Spark gauges, which are added and removed with their RDDs. Thread-safe. */
private final class Gauges(registry: MetricRegistry) {
  @volatile private var values = Map.empty[String, Long]

  // Spark ignores a registry that begins empty.
  show(Metrics())

  def show(metrics: Metrics): Unit = synchronized {
    val refused = Reasons.explanation.keys.map { reason =>
      s"blocks_refused.$reason" -> metrics.totals.refused.get(reason).fold(0L)(_.blocks)
    }
    val waiting = Waiting.Reason.values.map { reason =>
      s"waiting.${Metrics.key(reason)}" -> metrics.now.waiting.filter(_._1._2 == reason).values.sum
    }
    val rdds = for ((id, rdd) <- metrics.now.rdds; (name, value) <- rdd.named)
      yield s"rdd.$id.$name" -> value
    val buckets = for ((bucket, all) <- metrics.allBuckets; (name, value) <- all.named)
      yield s"bucket.$bucket.$name" -> value
    val peers = metrics.totals.peers.map { case (name, value) => s"peers.$name" -> value }
    val before = values.keySet
    values = metrics.named.toMap ++ refused ++ waiting ++ rdds ++ buckets ++ peers
    before.diff(values.keySet).foreach(registry.remove)
    for (name <- values.keySet.diff(before)) {
      registry.register(name, new Gauge[Long] { def getValue: Long = values.getOrElse(name, 0L) })
    }
  }
}
