package io.teracache.spark.base

/** Aliases for the classes that differ between Spark versions. */
object SparkShim {
  type Request = javax.servlet.http.HttpServletRequest

  val Converters: scala.collection.JavaConverters.type = scala.collection.JavaConverters
}
