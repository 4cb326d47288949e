package org.apache.spark.sql.teracache.format

/** The offsets in a column's header, as `columns/src/header.rs` lays it out. They stand here too,
  * because an executor that cannot load the library still has to read and write batches.
  */
private[teracache] object Header {
  final val Body = 32
  final val Base = 40
  final val Rows = 48
  final val Nulls = 52
  final val PackedAt = 56
  final val OffsetsAt = 60
  final val TextAt = 64
  final val Length = 68
  final val Entries = 72
  final val Width = 76
  final val Kind = 77
  final val IsDictionary = 78
  final val Bytes = 80
}
