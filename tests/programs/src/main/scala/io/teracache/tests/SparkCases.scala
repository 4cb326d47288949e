package io.teracache.tests

import scala.util.control.NonFatal

import org.apache.spark.{SparkConf, SparkContext}

/** Runs the named cases, each in a SparkContext of its own, with its report in `<name>.json`. A name may
  * be followed by `+label`, to tell runs apart, and by `,key=value` for `spark.teracache.key`. Prints
  * `CASE <name> ok`, or the error.
  */
object SparkCases {
  private def all = Reading.cases ++ Freeing.cases ++ Mishaps.cases ++ Large.cases ++
    Following.cases ++ Serialized.cases ++ Cluster.cases ++ Shown.cases ++ Planning.cases ++
    Sharing.cases ++ Neighbours.cases ++ Crowded.cases ++ SwitchedOff.cases ++ Shapes.cases ++
    Containers.cases ++ Readers.cases ++ Harmless.cases

  def main(names: Array[String]): Unit = for (argument <- names) {
    val (name, settings) = (argument.split(',').head, argument.split(',').tail.map(_.split('=')))
    val conf = new SparkConf().setAppName(name).set("spark.teracache.report", s"$name.json")
    for (setting <- settings) conf.set(s"spark.teracache.${setting.head}", setting.last)
    val sc = new SparkContext(conf.set("spark.sql.shuffle.partitions", "2"))
    try {
      all(name.takeWhile(_ != '+'))(sc)
      println(s"CASE $name ok")
    } catch {
      case NonFatal(e) =>
        e.printStackTrace()
        println(s"CASE $name ${e.toString.linesIterator.next()}")
    } finally sc.stop()
  }
}
