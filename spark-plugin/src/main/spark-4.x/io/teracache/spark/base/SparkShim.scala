package io.teracache.spark.base

/** Aliases for the classes that differ between Spark versions. */
object SparkShim {
  type Request = jakarta.servlet.http.HttpServletRequest

  val Converters: scala.jdk.CollectionConverters.type = scala.jdk.CollectionConverters
}
