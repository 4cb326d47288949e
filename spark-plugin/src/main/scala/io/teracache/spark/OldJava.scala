package io.teracache.spark

import java.util.Collections

import io.teracache.spark.base.Log.log
import io.teracache.spark.start.HeapGuard
import org.apache.spark.{SparkConf, SparkContext, SparkEnv, SparkException}
import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, PluginContext}
import org.apache.spark.memory.SparkMemory

/** The plugin's fallback for Java 8 and 11, which Spark 3.5 supports. Those JVMs cannot load
  * TeraCache's Java API, so this code must not load any class that refers to the API.
  */
private[spark] object OldJava {
  private val release = sys.props("java.specification.version")

  val isThisJvm: Boolean = release.toDouble < 17

  private def warnOrEnd(conf: SparkConf): Unit = {
    def is(name: String, word: String) =
      conf.get(s"spark.teracache.$name", "").trim.equalsIgnoreCase(word)
    val why = s"Java $release is too old; set JAVA_HOME to JDK 17"
    if (is("enabled", "false")) ()
    else if (is("required", "true")) {
      throw new SparkException(s"TeraCache is required and cannot run: $why")
    } else log.warn(s"TeraCache is off, and Spark caches as it does without it: $why")
  }

  def driver: DriverPlugin = new DriverPlugin {
    override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
      warnOrEnd(context.conf)
      HeapGuard.limit.foreach(SparkMemory.sizeForHeap(SparkEnv.get, _))
      Collections.singletonMap(ExecutorSide.Verdict, ExecutorSide.Off)
    }
  }

  def executor: ExecutorPlugin = new ExecutorPlugin {
    override def init(context: PluginContext, extra: java.util.Map[String, String]): Unit = {
      if (extra.get(ExecutorSide.Verdict) != ExecutorSide.Off) warnOrEnd(context.conf)
      HeapGuard.limit.foreach(SparkMemory.sizeForHeap(SparkEnv.get, _))
    }
  }
}
