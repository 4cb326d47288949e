package io.teracache.spark.planning

import java.io.{ByteArrayInputStream, ByteArrayOutputStream}
import java.util.Arrays

import scala.util.control.{NoStackTrace, NonFatal}

import com.esotericsoftware.kryo.Kryo
import org.apache.spark.SparkConf
import org.apache.spark.serializer.KryoSerializer

/** Tells whether a few records have changed, by serializing them twice. One that does not
  * `seeLazyVals` cannot `probe`. Any thread may call it.
  */
final class Snapshots(conf: SparkConf, seeLazyVals: Boolean = true) {
  import Snapshots._

  private lazy val kryo = {
    val lenient = conf.clone.set("spark.kryo.registrationRequired", "false")
    new KryoSerializer(lenient.set("spark.kryo.referenceTracking", "true")) {
      override def newKryo(): Kryo = {
        val made = super.newKryo()
        if (!seeLazyVals) made.setDefaultSerializer(classOf[WithoutLazyVals])
        made
      }
    }
  }

  /** A record's serialized bytes, only the first if it is large. `None` if it cannot be serialized.
    */
  def take(record: Any): Option[Array[Byte]] = {
    val out = new ByteArrayOutputStream {
      override def write(bytes: Array[Byte], start: Int, length: Int): Unit = {
        super.write(bytes, start, length)
        if (size >= MostBytes) throw Enough
      }
    }
    try {
      val stream = kryo.newInstance().serializeStream(out)
      try stream.writeObject(record)
      finally stream.close()
      Some(out.toByteArray)
    } catch {
      case NonFatal(_) | _: StackOverflowError =>
        Some(out.toByteArray).filter(_.length >= MostBytes)
    }
  }

  def hasChanged(record: Any, before: Array[Byte]): Boolean =
    !take(record).exists(Arrays.equals(_, before))

  private def restore[T](snapshot: Array[Byte]): T = {
    val stream = kryo.newInstance().deserializeStream(new ByteArrayInputStream(snapshot))
    stream.readObject[Any]().asInstanceOf[T]
  }

  /** Looks whether an iterator overwrites the first records that it has handed out. Returns all the
    * records, as they were: `Right` if they may be held together, and `Left` if they must each be
    * used before the next is asked for.
    */
  def probe[T](records: Iterator[T]): Either[Iterator[T], Iterator[T]] = {
    var taken = Vector.empty[(T, Array[Byte])]
    var last = Option.empty[T]
    def isEnough = last.isDefined || taken.size == Probed || taken.exists(_._2.length >= MostBytes)
    while (!isEnough && records.hasNext) {
      val record = records.next()
      take(record) match {
        case Some(snapshot) => taken :+= ((record, snapshot))
        case None           => last = Some(record)
      }
    }
    val changed = taken.map { case (record, snapshot) => hasChanged(record, snapshot) }
    val first = taken.zip(changed).map {
      case ((_, snapshot), true) => restore[T](snapshot)
      case ((record, _), false)  => record
    }
    val all = first.iterator ++ last.iterator ++ records
    val repeats = taken.zip(taken.drop(1)).exists { case (one, next) =>
      isSameHolder(one._1, next._1)
    }
    Either.cond(last.isEmpty && !changed.contains(true) && !repeats, all, all)
  }

  private def isSameHolder(one: Any, next: Any): Boolean = one match {
    case _: String | _: Number | _: Boolean | _: Char | None | Nil | () => false
    case holder: AnyRef => holder eq next.asInstanceOf[AnyRef]
    case _              => false
  }
}

object Snapshots {

  /** So many of a partition's first records are looked at. */
  private val Probed = 16

  /** A snapshot ends at about this length. */
  val MostBytes: Int = 256 << 10

  /** Whether the record of this number is looked at: the first ones, and then ever fewer. */
  def isSampled(count: Long): Boolean = count <= Probed || (count & (count - 1)) == 0

  private object Enough extends RuntimeException with NoStackTrace
}
