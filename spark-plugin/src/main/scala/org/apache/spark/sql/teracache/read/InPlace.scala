package org.apache.spark.sql.teracache.read

/** A thread-local flag that a scan sets while it fetches a batch, to get a batch that points into
  * the cache file. Spark requests blocks in the same way for scans, replicas and remote reads.
  * Without the flag, callers get copies that can be kept and serialized.
  */
private[teracache] object InPlace {
  private val wanted = ThreadLocal.withInitial[Boolean](() => false)

  def isWanted: Boolean = wanted.get

  def during[T](isWanted: Boolean)(act: => T): T = {
    val before = wanted.get
    wanted.set(isWanted)
    try act
    finally wanted.set(before)
  }
}
