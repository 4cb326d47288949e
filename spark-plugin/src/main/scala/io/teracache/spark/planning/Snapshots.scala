package io.teracache.spark.planning

import java.io.{ByteArrayInputStream, ByteArrayOutputStream}
import java.util.Arrays

import scala.util.control.{NoStackTrace, NonFatal}

import com.esotericsoftware.kryo.Kryo
import org.apache.spark.SparkConf
import org.apache.spark.serializer.KryoSerializer

/** Detects changes to a record by serializing it twice and comparing the bytes. `probe` works only
  * if `seeLazyVals` is true. Any thread may call this class.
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

  /** Serializes a record, truncated if it is large. Returns `None` if serialization fails. */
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

  /** Checks whether an iterator overwrites the first records that it has returned. Returns all the
    * records with their original values: `Right` if they are safe to cache, and `Left` if each
    * record must be consumed before the next is requested.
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

  /** The number of records that are checked at the start of a partition. */
  private val Probed = 16

  /** A snapshot is truncated at about this many bytes. */
  val MostBytes: Int = 256 << 10

  /** Whether to sample record number `count`: the first few, and then each power of two. */
  def isSampled(count: Long): Boolean = count <= Probed || (count & (count - 1)) == 0

  private object Enough extends RuntimeException with NoStackTrace
}
