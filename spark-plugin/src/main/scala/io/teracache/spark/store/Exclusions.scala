package io.teracache.spark

import scala.collection.concurrent.TrieMap

import org.apache.spark.api.plugin.PluginContext

/** An executor's question to the driver. The answer is an `Option[String]`. */
private[spark] final case class NameOfRdd(id: Int)

/** What `spark.teracache.exclude` keeps out of H2. Any thread may ask. */
final class Exclusions(context: PluginContext) {
  private val names = Settings.Exclude.get(context.conf).getOrElse(Set.empty)
  private val rdds = TrieMap.empty[Int, Boolean]

  def hasClass(kind: Class[_]): Boolean =
    kind != null && (names(kind.getName) || hasClass(kind.getSuperclass))

  /** Only the driver knows an RDD's name, so the first call for each asks it. */
  def hasRdd(id: Int): Boolean = names.nonEmpty && rdds.getOrElseUpdate(
    id,
    context.ask(NameOfRdd(id)).asInstanceOf[Option[String]].exists(names)
  )
}
