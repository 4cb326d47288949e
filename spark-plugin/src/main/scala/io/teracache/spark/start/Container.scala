package io.teracache.spark.start

import io.teracache.H2
import org.apache.spark.SparkConf

/** The memory that Spark asks of a cluster manager for one executor, in bytes (`ResourceProfile`,
  * checked on 4.0).
  */
private[spark] final class Container(conf: SparkConf) {
  private val master = conf.get("spark.master")
  val isYarn: Boolean = master == "yarn"
  val isKubernetes: Boolean = master.startsWith("k8s:")

  private def mib(name: String, default: Long) =
    conf.getSizeAsMb(s"spark.executor.$name", default.toString) << 20

  def heap: Long = mib("memory", 1024)

  private def offHeap: Long =
    if (!conf.getBoolean("spark.memory.offHeap.enabled", false)) 0L
    else conf.getSizeAsBytes("spark.memory.offHeap.size", "0")

  /** The heap and its overhead. */
  def forJvm: Long = {
    val usual =
      if (isKubernetes) conf.getDouble("spark.kubernetes.memoryOverheadFactor", 0.1) else 0.1
    val factor = conf.getDouble("spark.executor.memoryOverheadFactor", usual)
    val overhead = (factor * heap).toLong.max(mib("minMemoryOverhead", 384))
    heap + mib("memoryOverhead", overhead >> 20)
  }

  /** YARN and Kubernetes add this only for an application in Python. */
  private def forPython: Long = {
    val isPython = conf.getBoolean("spark.yarn.isPython", false) ||
      conf.get("spark.kubernetes.resource.type", "") == "python"
    if (isPython || !isEnforced) mib("pyspark.memory", 0) else 0
  }

  /** What the job has set aside for off-heap memory and for Python. */
  def besideJvm: Long = offHeap + forPython

  def whole: Long = forJvm + besideJvm

  /** Whether an executor is killed for taking more. */
  def isEnforced: Boolean = isYarn || isKubernetes

  /** What an executor may use. YARN counts mapped pages, and kills a container for a moment's
    * excess.
    */
  def usable: Long = if (isYarn) (whole >> 20) * 9 / 10 << 20 else whole

  /** A budget, or less where the cluster manager would kill an executor that used it. */
  def bound(dram: Long): Long = if (isEnforced) dram.min(usable) else dram
}

private[spark] object Container {

  /** The memory of a driver that runs tasks itself, if it was submitted with a larger heap than the options
    * in `spark-defaults.conf` have given it. A size that the program sets has no effect in Spark either.
    */
  def ofLargerDriver(conf: SparkConf): Option[Container] = {
    val heap = sys.props.get("spark.driver.memory").filter(_ => H2.h1Moves)
    val sized =
      heap.map(conf.clone.set("spark.executor.memory", _).remove("spark.executor.memoryOverhead"))
    sized.map(new Container(_)).filter(_.heap > H2.firstH1Bytes)
  }
}

/** An executor's question to the driver: the memory settings that its resource profile changes. */
private[spark] final case class ProfileOf(executorId: String)
