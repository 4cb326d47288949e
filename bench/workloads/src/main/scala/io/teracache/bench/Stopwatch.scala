package io.teracache.bench

import java.lang.management.ManagementFactory

import scala.jdk.CollectionConverters._

import com.fasterxml.jackson.databind.ObjectMapper
import com.fasterxml.jackson.module.scala.DefaultScalaModule

/** Times a local-mode job from its first action, and prints the results for the harness. */
final class Stopwatch {
  import Stopwatch._

  private val startUp = ManagementFactory.getRuntimeMXBean.getUptime / 1e3
  private val gcBefore = gcSeconds
  private val start = System.nanoTime()

  def seconds: Double = (System.nanoTime() - start) / 1e9

  def progress(text: String): Unit = println(f"PROGRESS $seconds%5.1f s  $text")

  def result(fields: (String, Any)*): Unit = {
    val times = Map("start_up" -> startUp, "total" -> seconds, "gc" -> (gcSeconds - gcBefore))
    println(s"RESULT ${json(times ++ fields)}")
  }
}

private object Stopwatch {
  private val mapper = new ObjectMapper().registerModule(DefaultScalaModule)

  /** The time in GC pauses. From JDK 20 on, G1's concurrent cycle has a bean of its own. It too
    * counts only pauses.
    */
  def gcSeconds: Double =
    ManagementFactory.getGarbageCollectorMXBeans.asScala.map(_.getCollectionTime).sum / 1e3

  def json(fields: Map[String, Any]): String = mapper.writeValueAsString(fields)
}
