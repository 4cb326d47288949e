package org.apache.spark.sql.teracache.format

import java.util.Arrays

import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.teracache.read.MappedBlock

/** A batch that a filter's bounds have not ruled out. */
private[teracache] final case class Candidate(batch: CachedBatch, filter: Filter)
    extends CachedBatch {
  override def numRows: Int = batch.numRows
  override def sizeInBytes: Long = batch.sizeInBytes
}

/** Reads the headers of batches, whether they are in H2 or in the Java heap. */
private[teracache] object Batches {

  /** The headers of some columns, one behind the other. */
  def headers(batch: CachedBatch, columns: Array[Int]): Array[Byte] = batch match {
    case mapped: MappedBlock#Batch => mapped.headers(columns)
    case HeapBatch(encoded) =>
      val all = new Array[Byte](columns.length * Header.Bytes)
      for (at <- columns.indices) {
        System.arraycopy(encoded.columns()(columns(at)), 0, all, at * Header.Bytes, Header.Bytes)
      }
      all
    case other => throw new IllegalArgumentException(s"${other.getClass} is in another format")
  }

  /** Some of `headers`, by their places there. */
  def among(headers: Array[Byte], places: Array[Int]): Array[Byte] =
    places.flatMap(at => Arrays.copyOfRange(headers, at * Header.Bytes, (at + 1) * Header.Bytes))
}
