package io.teracache.spark.store

import scala.reflect.ClassTag

import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class PrimitivesTest {
  @Test def anyNumberOfRecordsComesBack(): Unit = for (count <- Seq(0, 1, 4096, 4097, 10000)) {
    val arrays = Primitives.pack(Iterator.range(0, count)).toList
    assertEquals((count + 4095) / 4096, arrays.size)
    assertEquals((0 until count).toList, Primitives.unpack[Int](arrays.iterator).toList)
  }

  @Test def boxesAndUnitAreNoPrimitives(): Unit = {
    val tags = Seq(ClassTag.Double, ClassTag.Unit, ClassTag(classOf[Integer]))
    assertEquals(Seq(true, false, false), tags.map(Primitives.are))
  }
}
