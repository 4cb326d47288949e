package io.teracache.spark.base

/** The names that differ between Spark lines. */
object SparkShim {
  type Request = jakarta.servlet.http.HttpServletRequest

  val Converters: scala.jdk.CollectionConverters.type = scala.jdk.CollectionConverters
}
