package io.teracache.spark.start

import io.teracache.{H2, UnavailableException}
import io.teracache.spark.base.{Policy, Settings}
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.SparkConf
import org.apache.spark.memory.SparkMemory
import org.apache.spark.network.util.JavaUtils
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown

/** Edits the settings with which a cluster will launch executors. Used by the driver, after Spark
  * has fixed the size of their containers and before it asks for any.
  */
private[spark] final class ExecutorSettings(conf: SparkConf) {
  import ExecutorSettings._

  private val container = new Container(conf)

  private def options: Seq[String] = SparkInternals.splitOptions(conf.get(Options, ""))

  private def lastOption(begins: String): Option[String] =
    options.reverse.find(_.startsWith(begins)).map(_.stripPrefix(begins))

  private def size(begins: String) = lastOption(begins).map(JavaUtils.byteStringAsBytes)

  def capacity: Option[Long] = size(CapacityOption)
  def dram: Option[Long] = size(DramOption)

  /** The capacity, in words for the log. */
  def shownCapacity: Option[String] = capacity.map { bytes =>
    if (lastOption(s"$FollowsDiskOption=").contains("true")) "half of what its disk can spare"
    else s"a capacity of ${shown(bytes)}"
  }

  /** The first size of the executors' H1, if they have our options. */
  def h1: Option[Long] = capacity.flatMap(_ => size("-Xms"))

  /** Their Java heap, if they lack our options. */
  def memory: Long = container.heap

  /** Takes out options that `teracache conf` has made for a smaller heap than this job asks for. */
  def dropOutgrownOptions(): Unit = for (first <- h1; budget <- dram if first < memory && moves) {
    conf.set(Options, plainOptions(budget).get("options").asText)
    conf.remove(Settings.Dram.key)
  }

  private def moves: Boolean = lastOption(MovingOption).nonEmpty

  private def plainOptions(dram: Long) =
    Policy.ask("plain_options", "options" -> conf.get(Options), "dram" -> dram)

  /** Gives executors the options for an H2, unless `teracache` has. If it throws
    * `UnavailableException`, nothing has changed.
    */
  def addOptions(): Unit = if (capacity.isEmpty) {
    val agent = Settings.AgentPath.get(conf).map(path => s""""-agentpath:$path"""")
    val ours = forBudget
    val asked =
      ours.collectFirst { case it if it.startsWith(DramOption) => it.drop(DramOption.length) }
    if (container.isEnforced && asked.exists(_.toLong > container.whole)) {
      throw new UnavailableException(
        s"${Settings.Dram.key} is more than the container of ${container.whole >> 20}m; " +
          "lower it, or raise spark.executor.memoryOverhead"
      )
    }
    conf.set(Options, (ours ++ agent ++ conf.getOption(Options)).mkString(" "))
  }

  private def forBudget: Seq[String] = {
    val defaults = SparkInternals.splitOptions(conf.get(DefaultOptions, ""))
    val answer = Policy.askOfSizes(
      "options",
      "container" -> container.usable,
      "heap" -> container.heap,
      "beside" -> container.besideJvm,
      "dram" -> Settings.Dram.get(conf),
      "capacity" -> Settings.Capacity.get(conf),
      "objects" -> Settings.Objects.get(conf),
      "split" -> Settings.Split.get(conf),
      "options" -> Map(DefaultOptions -> defaults, Options -> options)
    )
    answer.asScala.map(_.asText).toList
  }

  /** Makes the options for an H2 hold under this cluster manager. */
  def fitToManager(): Unit = for (heap <- lastOption(HeapOption); first <- h1) {
    overruleEntryPoint(s"$HeapOption$heap -Xms$first")
    if (container.isKubernetes) keepUnlockInOrder()
    for (asked <- dram if container.bound(asked) < asked) append(DramOption + container.usable)
  }

  /** The entry point of Spark's images sorts options by their numbers as text (checked on 4.0), and
    * some of G1's are refused unless they follow the one that unlocks them.
    */
  private def keepUnlockInOrder(): Unit = {
    val (ofG1, others) = conf.get(Options).split(' ').partition(_.startsWith("-XX:G1"))
    conf.set(Options, others.mkString(" "))
    overruleEntryPoint(("-XX:+UnlockExperimentalVMOptions" +: ofG1).mkString(" "))
  }

  /** Keeps the cache file within a volume that has a limit: to half of it, unless the user has given
    * a capacity. The rest is for Spark's own files.
    */
  def fitToVolume(): Unit = for (limit <- EmptyDirs.limit(conf) if container.isKubernetes) {
    val asked = Settings.Capacity.get(conf).map(it => Policy.askOfSizes("size", "text" -> it))
    val most = (asked.fold(limit / 2)(_.asLong.min(limit)) >> 20).max(LeastCapacityInMib) << 20
    conf.set(Settings.Capacity.key, s"${most}b")
    if (capacity.nonEmpty) {
      append(s"$ObjectsOption$reserve $CapacityOption$most $FollowsDiskOption=false")
    }
  }

  /** Passes options in a variable. Kubernetes' entry point puts its own -Xms and -Xmx last, and
    * only this variable comes later.
    */
  private def overruleEntryPoint(options: String): Unit = {
    val late = "spark.executorEnv._JAVA_OPTIONS"
    if (container.isKubernetes) conf.set(late, s"${conf.get(late, "")} $options".trim)
  }

  /** Whether the job has sized its own heap. Otherwise `teracache` has made that H1's first size. */
  private def hasOwnHeap: Boolean =
    if (moves) size(HeapOption).map(_ - reserve) == h1 else !h1.contains(memory)

  private def reserve: Long = size(ObjectsOption).orElse(capacity).getOrElse(0L)

  /** If executors have our options, gives them a plain Java heap instead, and returns its size: the
    * job's own, or else what the budget allows.
    */
  def removeOptions(): Option[Long] = for (_ <- capacity; budget <- dram) yield {
    val forJvm = container.bound(budget).min(container.forJvm)
    val plain = plainOptions(forJvm)
    val asked = conf.getSizeAsMb("spark.executor.memory", "0") << 20
    val heap = if (asked > 0 && hasOwnHeap) asked else plain.get("heap").asLong.max(asked)
    conf.set(Options, s"${plain.get("options").asText} $HeapOption$heap".trim)
    overruleEntryPoint(s"$HeapOption$heap")
    heap
  }

  /** Has Spark size the executors' memory from H1, and not from a heap that includes the capacity.
    */
  def sizeMemoryFromH1(): Unit = for (bytes <- h1) {
    // Without the quotes, Spark would refuse to start a later context from this configuration.
    append(s"-D'$SparksHeap'=$bytes")
    for (less <- SparkMemory.lessReserved(bytes)) append(s"-D'${SparkMemory.ReservedKey}'=$less")
  }

  private def append(option: String): Unit = conf.set(Options, s"${conf.get(Options)} $option")
}

private[spark] object ExecutorSettings {

  /** What Spark goes by in the place of `Runtime.maxMemory`. */
  val SparksHeap: String = "spark.testing.memory"

  /** The system property by which our options give the budget. */
  val DramProperty: String = "teracache.dram"

  private val Options = "spark.executor.extraJavaOptions"
  private val DefaultOptions = "spark.executor.defaultJavaOptions"
  private val LeastCapacityInMib = 4L
  private val CapacityOption = s"-D${H2.CAPACITY_PROPERTY}="
  private val ObjectsOption = "-Dteracache.objects="
  private val MovingOption = "-Dteracache.split="
  private val DramOption = s"-D$DramProperty="
  private val FollowsDiskOption = s"-D${H2.FOLLOWS_DISK_PROPERTY}"
  private val HeapOption = "-XX:MaxHeapSize="
}
