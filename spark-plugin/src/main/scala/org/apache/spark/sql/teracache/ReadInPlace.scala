package org.apache.spark.sql.teracache

import org.apache.spark.sql.SparkSessionExtensions
import org.apache.spark.sql.catalyst.rules.Rule
import org.apache.spark.sql.execution._
import org.apache.spark.sql.execution.adaptive.TableCacheQueryStageExec
import org.apache.spark.sql.execution.columnar.InMemoryTableScanExec
import org.apache.spark.sql.teracache.plan.{OwnRule, TeraCacheColumnarToRowExec}

/** Adds `TeraCacheColumnarToRowExec` above each scan of TeraCache's format, so that generated code
  * reads columns instead of rows. The scan node stays, because AQE and `observe` look for it.
  */
final class ReadInPlace extends (SparkSessionExtensions => Unit) {
  override def apply(extensions: SparkSessionExtensions): Unit = extensions.injectColumnar { _ =>
    new ColumnarRule with OwnRule {
      override def postColumnarTransitions: Rule[SparkPlan] = ReadInPlace
    }
  }
}

private[teracache] object ReadInPlace extends Rule[SparkPlan] {
  private def isOurScan(plan: SparkPlan): Boolean = plan match {
    case stage: TableCacheQueryStageExec => isOurScan(stage.plan)
    case scan: InMemoryTableScanExec =>
      scan.relation.cacheBuilder.serializer.isInstanceOf[ColumnSerializer] &&
      !WholeStageCodegenExec.isTooManyFields(conf, scan.schema)
    case _ => false
  }

  override def apply(plan: SparkPlan): SparkPlan =
    if (!conf.wholeStageEnabled || !conf.cacheVectorizedReaderEnabled) plan
    else
      plan.transformUp {
        case transition: ColumnarToRowTransition => transition
        case parent: CodegenSupport if !parent.supportsColumnar =>
          parent.mapChildren(it => if (isOurScan(it)) TeraCacheColumnarToRowExec(it) else it)
      }
}
