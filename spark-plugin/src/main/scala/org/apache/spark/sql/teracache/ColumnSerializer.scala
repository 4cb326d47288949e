package org.apache.spark.sql.teracache

import io.teracache.internal.Native
import org.apache.spark.rdd.RDD
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{Attribute, Expression}
import org.apache.spark.sql.columnar.{CachedBatch, CachedBatchSerializer}
import org.apache.spark.sql.internal.SQLConf
import org.apache.spark.sql.types.StructType
import org.apache.spark.sql.vectorized.ColumnarBatch
import org.apache.spark.storage.StorageLevel

/** Our format for cached DataFrames, as `spark.sql.cache.serializer` takes it. It works with or
  * without an H2. Called on the driver, by any thread.
  */
final class ColumnSerializer extends CachedBatchSerializer {
  override def supportsColumnarInput(schema: Seq[Attribute]): Boolean = true

  override def convertInternalRowToCachedBatch(
      input: RDD[InternalRow],
      schema: Seq[Attribute],
      level: StorageLevel,
      conf: SQLConf
  ): RDD[CachedBatch] = {
    val (types, mostRows) = (schema.map(_.dataType).toArray, conf.columnBatchSize)
    input.mapPartitionsInternal(new RowEncoder(_, types, mostRows))
  }

  /** Spark 4 turns the rows of an adaptive plan into vectors for us, with `RowToColumnarExec`. That
    * is slow, unbounded in bytes, and fails for some types, so this takes the rows from under it.
    */
  override def convertColumnarBatchToCachedBatch(
      input: RDD[ColumnarBatch],
      schema: Seq[Attribute],
      level: StorageLevel,
      conf: SQLConf
  ): RDD[CachedBatch] =
    if (input.scope.exists(_.name == "RowToColumnar")) {
      convertInternalRowToCachedBatch(input.firstParent[InternalRow], schema, level, conf)
    } else {
      val (types, mostRows) = (schema.map(_.dataType).toArray, conf.columnBatchSize)
      input.mapPartitionsInternal(new VectorEncoder(_, types, mostRows))
    }

  override def buildFilter(
      predicates: Seq[Expression],
      table: Seq[Attribute]
  ): (Int, Iterator[CachedBatch]) => Iterator[CachedBatch] = {
    val filter = Predicates.filter(predicates, table)
    (_, batches) =>
      if (filter.isEmpty || !Library.isLoaded) batches
      else {
        batches
          .filter(it => Native.mayMatch(filter.program, Batches.headers(it, filter.columns)))
          .map(Candidate(_, filter))
      }
  }

  override def supportsColumnarOutput(schema: StructType): Boolean =
    schema.forall(field => Shape.isFlat(field.dataType))

  override def vectorTypes(attributes: Seq[Attribute], conf: SQLConf): Option[Seq[String]] =
    Some(attributes.map(_ => classOf[ColumnReader].getName))

  private def scan(input: RDD[CachedBatch], table: Seq[Attribute], selected: Seq[Attribute]) = {
    val places = table.map(_.exprId).zipWithIndex.reverse.toMap
    new Scan(input, selected.map(it => places(it.exprId)).toArray, selected.map(_.dataType).toArray)
  }

  override def convertCachedBatchToColumnarBatch(
      input: RDD[CachedBatch],
      table: Seq[Attribute],
      selected: Seq[Attribute],
      conf: SQLConf
  ): RDD[ColumnarBatch] = scan(input, table, selected).vectors

  override def convertCachedBatchToInternalRow(
      input: RDD[CachedBatch],
      table: Seq[Attribute],
      selected: Seq[Attribute],
      conf: SQLConf
  ): RDD[InternalRow] = scan(input, table, selected)
}
