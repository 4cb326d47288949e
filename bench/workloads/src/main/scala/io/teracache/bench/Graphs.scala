package io.teracache.bench

import java.util.SplittableRandom

import org.apache.spark.SparkContext
import org.apache.spark.graphx.{Edge, Graph}

/** The GraphX workloads, where a record is an edge. */
object Graphs {
  private val Degree = 16

  /** Edges reach only so far around a ring of the vertices, so that no run converges early. */
  private val HopsAround = 200

  private def cached(sc: SparkContext, course: Course): Graph[Int, Int] = {
    val vertices = course.records / Degree + 1
    val edges = sc.range(0, course.records, 1, course.partitions).map { id =>
      val hop = 1 + new SplittableRandom(id).nextLong(vertices / HopsAround + 1)
      Edge(id / Degree, (id / Degree + hop) % vertices, 1)
    }
    val graph = Graph.fromEdges(edges, 1, course.level, course.level).cache()
    graph.vertices.count()
    graph
  }

  object PageRank extends Job {
    override def fill(sc: SparkContext, course: Course): () => Seq[Double] = {
      val graph = cached(sc, course)
      () => Seq(graph.staticPageRank(course.passes).vertices.map(it => it._2 * it._2).sum())
    }
  }

  object Components extends Job {
    override def fill(sc: SparkContext, course: Course): () => Seq[Double] = {
      val graph = cached(sc, course)
      () => Seq(graph.connectedComponents(course.passes).vertices.map(_._2.toDouble).sum())
    }
  }
}
