package org.apache.spark.sql.execution.columnar

/** Resets the cache serializer, which Spark otherwise keeps for the life of the JVM, across
  * applications (`InMemoryRelation.getSerializer`, checked on 3.5 to 4.3). Thread-safe.
  */
object SerializerOfThisJvm {
  def forget(): Unit = InMemoryRelation.clearSerializer()
}
