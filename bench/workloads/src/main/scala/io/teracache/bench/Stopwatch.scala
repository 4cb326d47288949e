package io.teracache.bench

import java.lang.management.ManagementFactory

import scala.jdk.CollectionConverters._

import com.fasterxml.jackson.databind.ObjectMapper
import com.fasterxml.jackson.module.scala.DefaultScalaModule

/** Times a local-mode job from its first action, and tells the harness on standard output. */
final class Stopwatch {
  private val startUp = ManagementFactory.getRuntimeMXBean.getUptime / 1e3
  private val gcBefore = gcSeconds
  private val start = System.nanoTime()

  private def gcSeconds: Double =
    ManagementFactory.getGarbageCollectorMXBeans.asScala.map(_.getCollectionTime).sum / 1e3

  def seconds: Double = (System.nanoTime() - start) / 1e9

  def progress(text: String): Unit = println(f"PROGRESS $seconds%5.1f s  $text")

  def result(fields: (String, Any)*): Unit = {
    val times = Map("start_up" -> startUp, "total" -> seconds, "gc" -> (gcSeconds - gcBefore))
    val json = new ObjectMapper().registerModule(DefaultScalaModule)
    println(s"RESULT ${json.writeValueAsString(times ++ fields)}")
  }
}
