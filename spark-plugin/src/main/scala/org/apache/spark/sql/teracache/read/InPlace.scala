package org.apache.spark.sql.teracache.read

/** Spark asks the store for a block in the same way for a scan, a replica and a remote read. Only a
  * scan can use batches that point into the file, and it says so here while it takes one. Anyone
  * else gets copies, which can be kept and serialized.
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
