package org.apache.spark.teracache

import java.lang.ref.SoftReference
import java.net.{URL, URLClassLoader}

import scala.util.Try

import org.apache.spark.SparkEnv
import org.apache.spark.util.ChildFirstURLClassLoader

/** Makes a JVM use a single copy of TeraCache's classes. Spark may load the jar a second time:
  * under `userClassPathFirst`, and before 3.5.6 for each Spark Connect session. Only one copy can
  * own the native library and the store. Any thread may call this object.
  */
object OneCopy {
  private val ours = getClass.getClassLoader
  private val Packages = Seq("io.teracache.", "org.apache.spark.sql.teracache.")

  /** Maps each task's class loader to its replacement, if it needs one. */
  private val replacements =
    new java.util.WeakHashMap[ClassLoader, Option[SoftReference[Preferring]]]

  /** Loads TeraCache's classes from this copy, and all other classes from `parent`. */
  private final class Preferring(parent: ClassLoader)
      extends URLClassLoader(Array.empty[URL], parent) {
    override protected def loadClass(name: String, resolve: Boolean): Class[_] =
      Some(name).filter(it => Packages.exists(it.startsWith)).flatMap(find(_, ours))
        .getOrElse(super.loadClass(name, resolve))
  }

  private def find(name: String, loader: ClassLoader): Option[Class[_]] =
    Try(Class.forName(name, false, loader)).toOption

  /** Marks this as the copy that runs the driver's plugin. */
  @volatile var isTheDrivers: Boolean = false

  /** The driver's copy of a class, if this copy is that of an executor in the driver's JVM. */
  def ofTheDriver(own: Class[_]): Option[Class[_]] = ours match {
    case loader: ChildFirstURLClassLoader if !isTheDrivers && SparkEnv.get.executorId == "driver" =>
      find(own.getName, Fields.ParentLoader.get(loader).asInstanceOf[ClassLoader])
    case _ => None
  }

  /** Sets the thread's class loader, which Spark resets for each task. Called at a task's start,
    * before Spark deserializes the task's RDD and compiles its code.
    */
  def forThisTask(): Unit = {
    val thread = Thread.currentThread()
    val loader = thread.getContextClassLoader
    if (loader ne ours) replacementOf(loader).foreach(thread.setContextClassLoader)
  }

  /** A loader keeps its replacement, since Spark caches generated code by the loader. */
  private def replacementOf(loader: ClassLoader): Option[ClassLoader] = replacements.synchronized {
    def isNeeded = !find(getClass.getName, loader).contains(getClass)
    val known = Option(replacements.get(loader)).map(_.map(_.get)).filterNot(_.contains(null))
    known.getOrElse {
      val replacement = if (isNeeded) Some(new Preferring(loader)) else None
      replacements.put(loader, replacement.map(new SoftReference(_)))
      replacement
    }
  }
}
