package io.teracache.bench

import java.util.SplittableRandom

import scala.reflect.ClassTag

import org.apache.spark.SparkContext
import org.apache.spark.mllib.linalg.Vectors
import org.apache.spark.mllib.regression.LabeledPoint
import org.apache.spark.rdd.RDD

/** Generates the records to cache, and defines what one pass computes from them. */
abstract class Workload[T](implicit val tag: ClassTag[T]) extends Serializable {
  def record(id: Long, random: SplittableRandom): T

  final def records(sc: SparkContext, count: Long, partitions: Int): RDD[T] =
    sc.range(0, count, 1, partitions).mapPartitionsWithIndex { (partition, ids) =>
      val random = new SplittableRandom(partition.toLong)
      ids.map(record(_, random))
    }

  /** Reads every field of every record, and allocates nothing for any. */
  def scan(records: Iterator[T], pass: Int): Double
}

/** Labelled feature vectors. A pass is one gradient of a least-squares model. */
object FeatureVectors extends Workload[LabeledPoint] {
  private val Features = 20

  override def record(id: Long, random: SplittableRandom): LabeledPoint = {
    val features = new Array[Double](Features)
    var i = 0
    while (i < Features) {
      features(i) = random.nextDouble() - 0.5
      i += 1
    }
    LabeledPoint(if (features(0) + features(1) > 0) 1 else 0, Vectors.dense(features))
  }

  override def scan(records: Iterator[LabeledPoint], pass: Int): Double = {
    val weights = Array.tabulate(Features)(i => 0.01 * (i + pass))
    val gradient = new Array[Double](Features)
    while (records.hasNext) {
      val point = records.next()
      val features = point.features.toArray
      var error = -point.label
      var i = 0
      while (i < Features) {
        error += weights(i) * features(i)
        i += 1
      }
      i = 0
      while (i < Features) {
        gradient(i) += error * features(i)
        i += 1
      }
    }
    gradient.sum
  }
}

final case class Visit(id: Long, user: String, page: String, country: String, seconds: Int)

/** Page visits. A pass filters them by their strings, and sums. */
object Visits extends Workload[Visit] {
  private val countries = Array("BR", "DE", "GR", "IN", "JP", "NG", "US")

  override def record(id: Long, random: SplittableRandom): Visit = Visit(
    id,
    s"user-${random.nextInt(1000000)}",
    s"/shop/${random.nextInt(500)}/item/$id",
    countries(random.nextInt(countries.length)),
    random.nextInt(600)
  )

  override def scan(records: Iterator[Visit], pass: Int): Double = {
    val (country, section) = (countries(pass % countries.length), s"/shop/${pass % 9 + 1}")
    var sum = 0L
    while (records.hasNext) {
      val visit = records.next()
      if (visit.country == country) sum += visit.seconds
      if (visit.page.startsWith(section)) sum += visit.id % 7
      sum += visit.user.charAt(visit.user.length - 1)
    }
    sum.toDouble
  }
}
