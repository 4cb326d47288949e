package org.apache.spark.sql.teracache.plan

import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.execution._

/** Decides when a cache is filled from column vectors, which is much faster than from rows. That is
  * safe only where Spark itself would have read the same vectors, by their getters, to make rows.
  * Called on the driver, by any thread.
  */
private[teracache] trait ColumnarInput {

  /** Spark calls this from 4.1 on. Before, it takes off any transition to rows by itself. */
  def convertToColumnarPlanIfPossible(plan: SparkPlan): SparkPlan

  /** Engines such as Gluten and RAPIDS come with a columnar rule, and only their own operators can read
    * their batches. Spark asks twice about each plan, so the answer never changes.
    */
  @transient protected lazy val runsOnSparkAlone: Boolean =
    SparkSession.getActiveSession.orElse(SparkSession.getDefaultSession).exists {
      _.sessionState.columnarRules.forall(_.isInstanceOf[OwnRule])
    }

  /** The plan to fill a cache from. Spark takes its vectors if it has any, and otherwise its rows. */
  protected def sourceOf(plan: SparkPlan): SparkPlan = plan match {
    case WholeStageCodegenExec(ColumnarToRowExec(InputAdapter(vectors))) => vectors
    case ColumnarToRowExec(vectors)                                      => vectors
    // It can give both, and Spark's own format would take its rows.
    case both if both.supportsColumnar => ProjectExec(both.output, both)
    case rows                          => rows
  }
}

/** Marks our columnar rule, which adds no operator that gives batches. */
private[teracache] trait OwnRule
