package org.apache.spark.sql.teracache.plan

import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.execution._

/** Decides when a cache is filled from column vectors, which is much faster than from rows. That is
  * safe only where Spark itself would have read the same vectors, by their getters, to make rows.
  * Called on the driver, by any thread.
  */
private[teracache] trait ColumnarInput {

  /** Spark calls this from 4.1 on. Earlier releases remove a columnar-to-row node themselves. */
  def convertToColumnarPlanIfPossible(plan: SparkPlan): SparkPlan

  /** Whether no other engine, such as Gluten or RAPIDS, adds a columnar rule. Only such an engine
    * can read its own batches. The answer is cached, because Spark asks twice about each plan.
    */
  @transient protected lazy val runsOnSparkAlone: Boolean =
    SparkSession.getActiveSession.orElse(SparkSession.getDefaultSession).exists {
      _.sessionState.columnarRules.forall(_.isInstanceOf[OwnRule])
    }

  /** Returns the plan that fills a cache. Spark reads its vectors if it has any, or else rows. */
  protected def sourceOf(plan: SparkPlan): SparkPlan = plan match {
    case WholeStageCodegenExec(ColumnarToRowExec(InputAdapter(vectors))) => vectors
    case ColumnarToRowExec(vectors)                                      => vectors
    // This plan can produce vectors or rows. Force rows, as Spark's own format would use them.
    case both if both.supportsColumnar => ProjectExec(both.output, both)
    case rows                          => rows
  }
}

/** Marks TeraCache's columnar rule, which adds no operator that produces columnar batches. */
private[teracache] trait OwnRule
