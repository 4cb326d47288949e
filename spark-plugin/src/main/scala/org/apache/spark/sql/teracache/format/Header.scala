package org.apache.spark.sql.teracache.format

/** The field offsets in a column's header, as defined in `columns/src/header.rs`. They are repeated
  * here because an executor without the native library must still read and write batches.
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
