package io.teracache.spark.planning

import java.lang.reflect.Field

import com.esotericsoftware.kryo.Kryo
import com.esotericsoftware.kryo.io.Output
import com.esotericsoftware.kryo.serializers.FieldSerializer

/** A Kryo serializer that skips lazy vals, so computing one does not change the bytes. The output
  * cannot be deserialized. Kryo makes one for each class, and uses it on one thread at a time.
  */
private[spark] final class WithoutLazyVals(kryo: Kryo, kind: Class[_])
    extends FieldSerializer[AnyRef](kryo, kind) {
  private def isLazy(field: Field) = field.getName.startsWith("bitmap$") ||
    field.getDeclaringClass.getDeclaredMethods.exists(
      _.getName == field.getName + "$" + "lzycompute"
    )

  private lazy val eager = getFields.filterNot(it => isLazy(it.getField))

  override def write(unused: Kryo, out: Output, value: AnyRef): Unit =
    eager.foreach(_.write(out, value))
}
