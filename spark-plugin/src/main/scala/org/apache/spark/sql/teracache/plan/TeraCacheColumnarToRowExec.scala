package org.apache.spark.sql.teracache.plan

import org.apache.spark.rdd.RDD
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{Attribute, SortOrder}
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext
import org.apache.spark.sql.catalyst.plans.physical.Partitioning
import org.apache.spark.sql.execution.{CodegenSupport, ColumnarToRowTransition, SparkPlan}
import org.apache.spark.sql.execution.metric.{SQLMetric, SQLMetrics}
import org.apache.spark.sql.teracache.read.{ColumnReader, Cursor, Scan, ValueCode}

/** Generates code that reads a cached table's columns in place. Unlike Spark's `ColumnarToRowExec`,
  * this node also reads nested values in place, skips the rows that the scan's filter has ruled
  * out, and works however many columns the table has beyond those in the query.
  */
final case class TeraCacheColumnarToRowExec(child: SparkPlan)
    extends ColumnarToRowTransition
    with CodegenSupport {
  override def output: Seq[Attribute] = child.output
  override def outputPartitioning: Partitioning = child.outputPartitioning
  override def outputOrdering: Seq[SortOrder] = child.outputOrdering
  override protected def canCheckLimitNotReached: Boolean = true

  override lazy val metrics: Map[String, SQLMetric] =
    Map("numOutputRows" -> SQLMetrics.createMetric(sparkContext, "number of output rows"))

  /** The fallback for a stage without whole-stage code generation. */
  override protected def doExecute(): RDD[InternalRow] = {
    val counted = longMetric("numOutputRows")
    child.execute().mapPartitionsInternal(_.map { row => counted += 1; row })
  }

  /** The scan hands on the serializer's RDD as it is (checked on 3.5 to 4.3). */
  override def inputRDDs(): Seq[RDD[InternalRow]] = Seq(child.execute().asInstanceOf[Scan].cursors)

  override protected def doProduce(ctx: CodegenContext): String = {
    val cursorClass = classOf[Cursor].getName
    val input = ctx.addMutableState("scala.collection.Iterator", "input", it => s"$it = inputs[0];")
    val cursor = ctx.addMutableState(cursorClass, "cursor", forceInline = true)
    val done = ctx.addMutableState("int", "done", forceInline = true)
    val readers = output.map { _ =>
      ctx.addMutableState(classOf[ColumnReader].getName, "reader", forceInline = true)
    }
    val assignments = readers.zipWithIndex.map { case (it, at) => s"$it = $cursor.readers()[$at];" }
    val name = ctx.freshName("hasRows")
    val hasRows = ctx.addNewFunction(
      name,
      s"""private boolean $name() {
         |  if ($cursor == null) {
         |    if (!$input.hasNext()) return false;
         |    $cursor = ($cursorClass) $input.next();
         |    ${assignments.mkString("\n")}
         |  }
         |  if ($done < $cursor.count()) return true;
         |  $done = 0;
         |  if (!$cursor.advance()) return false;
         |  ${metricTerm(ctx, "numOutputRows")}.add($cursor.count());
         |  return true;
         |}""".stripMargin
    )

    val (count, index, row) = (ctx.freshName("count"), ctx.freshName("index"), ctx.freshName("row"))
    ctx.currentVars = null
    val values = output.zip(readers).map { case (column, reader) =>
      ValueCode.of(ctx, reader, row, column)
    }
    val stop =
      if (parent.needStopCheck) s"if (shouldStop()) { $done = $index + 1; return; }" else ""
    s"""while ($limitNotReachedCond $hasRows()) {
       |  int $count = $cursor.count();
       |  for (int $index = $done; $index < $count; $index++) {
       |    int $row = $cursor.row($index);
       |    ${consume(ctx, values).trim}
       |    $stop
       |  }
       |  $done = $count;
       |}""".stripMargin
  }

  override protected def withNewChildInternal(newChild: SparkPlan): SparkPlan = copy(newChild)
}
