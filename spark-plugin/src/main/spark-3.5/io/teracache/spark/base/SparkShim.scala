package io.teracache.spark.base

/** The names that differ between Spark lines. */
object SparkShim {
  type Request = javax.servlet.http.HttpServletRequest

  val Converters: scala.collection.JavaConverters.type = scala.collection.JavaConverters
}
