package io.teracache.spark

/** The names that differ between Spark lines. */
object ThisLine {
  type Request = jakarta.servlet.http.HttpServletRequest

  val Converters: scala.jdk.CollectionConverters.type = scala.jdk.CollectionConverters
}
