package io.teracache.spark.start

import io.teracache.{H2, UnavailableException}
import io.teracache.spark.base.{Policy, Settings}
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.SparkConf
import org.apache.spark.network.util.JavaUtils
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown

/** Edits the settings with which a cluster will launch executors. Used by the driver, after Spark
  * has fixed the size of their containers and before it asks for any.
  */
private[spark] final class ExecutorSettings(conf: SparkConf) {
  import ExecutorSettings._

  private val master = conf.get("spark.master")
  private val (isYarn, isKubernetes) = (master == "yarn", master.startsWith("k8s:"))

  private def options: Seq[String] = SparkInternals.splitOptions(conf.get(Options, ""))

  private def lastOption(begins: String): Option[String] =
    options.reverse.find(_.startsWith(begins)).map(_.stripPrefix(begins))

  private def size(begins: String) = lastOption(begins).map(JavaUtils.byteStringAsBytes)

  def capacity: Option[Long] = size(s"-D${H2.CAPACITY_PROPERTY}=")
  def dram: Option[Long] = size(DramOption)

  /** The capacity, in words for the log. */
  def shownCapacity: Option[String] = capacity.map { bytes =>
    if (options.contains(FollowsDiskOption)) "half of its disk's free space"
    else s"a capacity of ${shown(bytes)}"
  }

  /** The first size of the executors' H1, if they have our options. */
  def h1: Option[Long] = capacity.flatMap(_ => size("-Xms"))

  /** Their Java heap, if they lack our options. */
  def memory: Long = conf.getSizeAsMb("spark.executor.memory", "1024") << 20

  /** What Spark asks of YARN or Kubernetes for the JVM (`ResourceProfile`, checked on 4.0). */
  private def container: Long = {
    def mib(name: String, default: Long) = conf.getSizeAsMb(s"spark.$name", default.toString)
    val heap = mib("executor.memory", 1024)
    val usual =
      if (isKubernetes) conf.getDouble("spark.kubernetes.memoryOverheadFactor", 0.1) else 0.1
    val factor = conf.getDouble("spark.executor.memoryOverheadFactor", usual)
    val overhead = (factor * heap).toLong.max(mib("executor.minMemoryOverhead", 384))
    val offHeap =
      if (!conf.getBoolean("spark.memory.offHeap.enabled", false)) 0L
      else conf.getSizeAsBytes("spark.memory.offHeap.size", "0")
    ((heap + mib("executor.memoryOverhead", overhead)) << 20) + offHeap
  }

  /** What an executor may use. YARN counts mapped pages, and kills a container for a moment's
    * excess.
    */
  def usable: Long = if (isYarn) (container >> 20) * 9 / 10 << 20 else container

  /** A budget, or less where the cluster manager would kill an executor that used it. */
  def withinContainer(dram: Long): Long = if (isYarn || isKubernetes) dram.min(usable) else dram

  /** Gives executors the options for an H2, unless `teracache` has. If it throws
    * `UnavailableException`, nothing has changed.
    */
  def addOptions(): Unit = if (capacity.isEmpty) {
    val agent = Settings.AgentPath.get(conf).map(path => s""""-agentpath:$path"""")
    val ours = forBudget
    val asked =
      ours.collectFirst { case it if it.startsWith(DramOption) => it.drop(DramOption.length) }
    if ((isYarn || isKubernetes) && asked.exists(_.toLong > container)) {
      throw new UnavailableException(
        s"${Settings.Dram.key} is more than the container of ${container >> 20}m; " +
          "lower it, or raise spark.executor.memoryOverhead"
      )
    }
    conf.set(Options, (ours ++ agent ++ conf.getOption(Options)).mkString(" "))
  }

  private def forBudget: Seq[String] = {
    val defaults = SparkInternals.splitOptions(conf.get("spark.executor.defaultJavaOptions", ""))
    try {
      val answer = Policy.ask(
        "options",
        "container" -> usable,
        "dram" -> Settings.Dram.get(conf),
        "capacity" -> Settings.Capacity.get(conf),
        "objects" -> Settings.Objects.get(conf),
        "split" -> Settings.Split.get(conf),
        "options" -> (defaults ++ options)
      )
      answer.asScala.map(_.asText).toList
    } catch {
      case e: IllegalArgumentException =>
        throw new UnavailableException(s"${e.getMessage}; see $Options and spark.teracache.*")
    }
  }

  /** Makes the options for an H2 hold under this cluster manager. */
  def fitToManager(): Unit = for (heap <- lastOption(HeapOption); first <- h1) {
    overruleEntryPoint(s"$HeapOption$heap -Xms$first")
    if (isYarn && dram.exists(_ > usable)) append(DramOption + usable)
  }

  /** Passes options in a variable. Kubernetes' entry point puts its own -Xms and -Xmx last, and
    * only this variable comes later.
    */
  private def overruleEntryPoint(options: String): Unit = {
    val late = "spark.executorEnv._JAVA_OPTIONS"
    if (isKubernetes) conf.set(late, s"${conf.get(late, "")} $options".trim)
  }

  /** If executors have our options, gives them a plain Java heap of the budget instead, and returns
    * its size.
    */
  def removeOptions(): Option[Long] = for (_ <- capacity; budget <- dram) yield {
    val plain =
      Policy.ask("plain_options", "options" -> conf.get(Options), "dram" -> withinContainer(budget))
    val heap = plain.get("heap").asLong.max(conf.getSizeAsMb("spark.executor.memory", "0") << 20)
    conf.set(Options, s"${plain.get("options").asText} $HeapOption$heap".trim)
    overruleEntryPoint(s"$HeapOption$heap")
    heap
  }

  /** Has Spark size the executors' memory from H1, and not from a heap that includes the capacity.
    */
  def sizeMemoryFromH1(): Unit = for (bytes <- h1) {
    // Without the quotes, Spark would refuse to start a later context from this configuration.
    append(s"-D'$SparksHeap'=$bytes")
    if (bytes < SparksSmallestHeap) append(s"-D'spark.testing.reservedMemory'=${bytes / 2}")
  }

  private def append(option: String): Unit = conf.set(Options, s"${conf.get(Options)} $option")
}

private[spark] object ExecutorSettings {

  /** What Spark goes by in the place of `Runtime.maxMemory`. */
  val SparksHeap: String = "spark.testing.memory"

  /** The system property by which our options give the budget. */
  val DramProperty: String = "teracache.dram"

  private val SparksSmallestHeap = 450L << 20
  private val Options = "spark.executor.extraJavaOptions"
  private val DramOption = s"-D$DramProperty="
  private val FollowsDiskOption = s"-D${H2.FOLLOWS_DISK_PROPERTY}=true"
  private val HeapOption = "-XX:MaxHeapSize="
}
