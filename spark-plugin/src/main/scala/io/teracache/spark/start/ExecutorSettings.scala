package io.teracache.spark.start

import com.fasterxml.jackson.databind.JsonNode
import io.teracache.{H2, UnavailableException}
import io.teracache.internal.NativeLibrary
import io.teracache.spark.base.{Log, Policy, Settings}
import org.apache.spark.SparkConf
import org.apache.spark.memory.SparkMemory
import org.apache.spark.network.util.JavaUtils
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown

/** Applies the launch plan to the settings with which a cluster starts executors. The driver uses
  * this class after Spark has fixed the container size, and before Spark requests containers.
  */
private[spark] final class ExecutorSettings(conf: SparkConf) {
  import ExecutorSettings._

  private val isKubernetes = conf.get("spark.master").startsWith("k8s:")

  private def lastOption(begins: String): Option[String] = {
    val options = SparkInternals.splitOptions(conf.get(Options, ""))
    options.reverse.find(_.startsWith(begins)).map(_.stripPrefix(begins))
  }

  private def size(begins: String) = lastOption(begins).map(JavaUtils.byteStringAsBytes)

  private def capacity: Option[Long] = size(s"-D${H2.CAPACITY_PROPERTY}=")

  /** The first size of the executors' H1, if they have our options. */
  private def h1: Option[Long] = capacity.flatMap(_ => size("-Xms"))

  /** The size of the executors' Java heap at their start. */
  def firstHeap: Long = h1.getOrElse(conf.getSizeAsMb("spark.executor.memory", "1g") << 20)

  private def plan(question: String): JsonNode = {
    val answer = Policy.askOfLaunch(conf, question)
    for (key <- Seq(Options, Settings.Dram.key, Settings.Capacity.key)) {
      Option(answer.get("settings").get(key)).fold(conf.remove(key))(it => conf.set(key, it.asText))
    }
    answer
  }

  /** Gives the executors the JVM options for both spaces, or throws `UnavailableException`. Options
    * from the `teracache` command still apply if this JVM cannot load the library.
    */
  def addOptions(): Unit = {
    if (capacity.isEmpty || NativeLibrary.isAvailable) {
      val refusal = plan("with_cache").get("refusal")
      if (!refusal.isNull) throw new UnavailableException(refusal.asText)
    }
    for (heap <- lastOption(HeapOption); first <- h1 if isKubernetes) {
      overruleEntryPoint(s"$HeapOption$heap -Xms$first")
      keepUnlockInOrder()
    }
    for (bytes <- capacity; dram <- size(s"-D$DramProperty=")) {
      val followsDisk = lastOption(s"-D${H2.FOLLOWS_DISK_PROPERTY}=").contains("true")
      val room =
        if (followsDisk) "half of what its disk can spare" else s"a capacity of ${shown(bytes)}"
      Log.log.info(s"TeraCache gives each executor $room, in ${shown(dram)} of DRAM")
    }
  }

  /** Replaces TeraCache's executor options, if any, with a plain heap, and returns its size. */
  def removeOptions(): Option[Long] = for {
    _ <- capacity
    heap <- Some(plan("without_cache").get("heap")).filterNot(_.isNull).map(_.asLong)
  } yield {
    if (isKubernetes) overruleEntryPoint(s"$HeapOption$heap")
    heap
  }

  /** The entry point of Spark's images sorts options by their numbers as text (checked on 4.0), and
    * some of G1's options are refused unless they follow the one that unlocks them.
    */
  private def keepUnlockInOrder(): Unit = {
    val (ofG1, others) = conf.get(Options).split(' ').partition(_.startsWith("-XX:G1"))
    conf.set(Options, others.mkString(" "))
    overruleEntryPoint(("-XX:+UnlockExperimentalVMOptions" +: ofG1).mkString(" "))
  }

  /** The entry point of Spark's images puts its own -Xms and -Xmx last on the command line, and
    * only the options in `_JAVA_OPTIONS` override them.
    */
  private def overruleEntryPoint(options: String): Unit = {
    val late = "spark.executorEnv._JAVA_OPTIONS"
    conf.set(late, s"${conf.get(late, "")} $options".trim)
  }

  /** Makes Spark size the executors' memory from H1, without counting the reserve. */
  def sizeMemoryFromH1(): Unit = for (bytes <- h1) {
    // Without the quotes, Spark would refuse to start a later context from this configuration.
    append(s"-D'$SparksHeap'=$bytes")
    for (less <- SparkMemory.lessReserved(bytes)) append(s"-D'${SparkMemory.ReservedKey}'=$less")
  }

  private def append(option: String): Unit = conf.set(Options, s"${conf.get(Options)} $option")
}

private[spark] object ExecutorSettings {

  /** The setting that Spark uses instead of `Runtime.maxMemory` to size its memory. */
  val SparksHeap: String = "spark.testing.memory"

  /** The system property by which our options give the budget. */
  val DramProperty: String = "teracache.dram"

  private val Options = "spark.executor.extraJavaOptions"
  private val HeapOption = "-XX:MaxHeapSize="
}
