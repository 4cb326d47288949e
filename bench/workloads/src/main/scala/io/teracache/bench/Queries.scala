package io.teracache.bench

import org.apache.spark.SparkContext
import org.apache.spark.sql.SparkSession

/** Query workloads that filter and sum cached records, and read every field. */
object Queries {
  object Strings extends Job {
    override def fill(sc: SparkContext, course: Course): () => Seq[Double] = {
      val visits = Visits.records(sc, course.records, course.partitions).persist(course.level)
      visits.count()
      () =>
        for (pass <- 1 to course.passes)
          yield visits.mapPartitions(all => Iterator(Visits.scan(all, pass))).sum()
    }
  }

  object Table extends Job {
    private val numbers = (1 to 6).map(n => s"x$n")

    override def fill(sc: SparkContext, course: Course): () => Seq[Double] = {
      val ids = SparkSession.builder().getOrCreate().range(0, course.records, 1, course.partitions)
      val texts = Seq("hex(xxhash64(id)) AS key", "concat('shop-', id % 500) AS shop")
      val columns = numbers.map(name => s"xxhash64(id, '$name') % 100000 / 100 AS $name")
      val table = ids.selectExpr("id" +: texts ++: columns: _*).persist(course.level)
      table.count()
      val total =
        s"sum(${numbers.map(name => s"abs($name)").mkString(" + ")} + ascii(key) + id % 7)"
      () =>
        for (pass <- 1 to course.passes)
          yield table.where(s"shop NOT LIKE '%$pass'").selectExpr(total).head().getDouble(0)
    }
  }
}
