package org.apache.spark.sql.execution.columnar

/** Spark keeps the first cache serializer for the life of the JVM, whatever a later application
  * sets (`InMemoryRelation.getSerializer`, checked on 3.5 to 4.3). Any thread may call it.
  */
object SerializerOfThisJvm {
  def forget(): Unit = InMemoryRelation.clearSerializer()
}
