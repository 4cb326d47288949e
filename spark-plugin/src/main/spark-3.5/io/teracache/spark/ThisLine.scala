package io.teracache.spark

/** The names that differ between Spark lines. */
object ThisLine {
  type Request = javax.servlet.http.HttpServletRequest

  val Converters: scala.collection.JavaConverters.type = scala.collection.JavaConverters
}
